// Scales each row to length 1.
import { divide, dotF32, scale, wideSquares } from "./lanes";

function squaresOf<T extends number>(row: usize, cols: usize): T {
  return sizeof<T>() == 4 ? <T>dotF32(row, row, cols << 2) : <T>wideSquares<T>(row, cols);
}

/** For a row whose squares overflow or vanish: dividing by its largest element first brings them into range. */
function normalizeExtreme<T extends number>(from: usize, to: usize, cols: usize): void {
  const bytes = cols * sizeof<T>();
  let peak = <T>0;
  for (let at: usize = 0; at < bytes; at += sizeof<T>()) peak = max<T>(peak, abs<T>(load<T>(from + at)));
  memory.copy(to, from, bytes);
  if (peak == 0) return;
  divide<T>(to, bytes, peak);
  scale<T>(to, to, bytes, <T>(<T>1 / sqrt<T>(squaresOf<T>(to, cols))));
}

function normalize<T extends number>(from: usize, to: usize, rows: usize, cols: usize): void {
  const bytes = cols * sizeof<T>();
  const least = sizeof<T>() == 4 ? <T>1e-25 : <T>1e-250;
  for (let row: usize = 0; row < rows; row++, from += bytes, to += bytes) {
    const squares = squaresOf<T>(from, cols);
    if (squares > least && squares < <T>Infinity) scale<T>(from, to, bytes, <T>(<T>1 / sqrt<T>(squares)));
    else normalizeExtreme<T>(from, to, cols);
  }
}

export function normalizeF32(from: usize, to: usize, rows: usize, cols: usize): void {
  normalize<f32>(from, to, rows, cols);
}

export function normalizeF64(from: usize, to: usize, rows: usize, cols: usize): void {
  normalize<f64>(from, to, rows, cols);
}
