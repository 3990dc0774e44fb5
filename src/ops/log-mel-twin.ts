/** `logMel` in TypeScript. */
import { transformFor } from "./fft-twin.js";
import type { Matrix } from "./inputs.js";
import type { MelAnalysis } from "./log-mel.js";
import { ENERGY_FLOOR } from "./mel-bank.js";

export function melFeatures({ samples, settings, rows }: MelAnalysis): Matrix<Float32Array> {
  const { size, hop, length, bands } = settings;
  const { spans, weights } = settings.bank;
  const transform = transformFor(size, length, "hann");
  const { real, imag } = transform;
  // The zeros after the last bin are for the bands' padding.
  const power = new Float64Array(real.length + 3);
  const data = new Float32Array(rows * bands);
  for (let row = 0; row < rows; row++) {
    transform.run(samples as Float32Array, row * hop);
    for (let bin = 0; bin < real.length; bin++) power[bin] = real[bin]! * real[bin]! + imag[bin]! * imag[bin]!;
    for (let band = 0, weight = 0; band < bands; band++) {
      let energy = 0;
      for (let bin = spans[2 * band]!, end = bin + spans[2 * band + 1]!; bin < end; bin++)
        energy += power[bin]! * weights[weight++]!;
      data[row * bands + band] = Math.log(Math.max(energy, ENERGY_FLOOR));
    }
  }
  return { data, rows, cols: bands };
}
