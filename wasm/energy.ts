// The mean square of each window. It is exactly the twin's, so that both paths make the same decisions about voice.
import { wideSquares } from "./lanes";

export function energies(samples: usize, count: usize, size: usize, hop: usize, to: usize): void {
  for (let window: usize = 0; window < count; window++, samples += hop << 2) {
    store<f64>(to + (window << 3), wideSquares<f32>(samples, size) / <f64>size);
  }
}
