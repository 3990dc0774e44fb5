// The mean of each sequence's unmasked rows. Each column is summed in row order.
import { divide, Lanes } from "./lanes";

function addRow<T>(sums: usize, row: usize, bytes: usize): void {
  const end = row + bytes;
  for (; row + 64 <= end; row += 64, sums += 64) {
    v128.store(sums, v128.add<T>(v128.load(sums), v128.load(row)));
    v128.store(sums, v128.add<T>(v128.load(sums, 16), v128.load(row, 16)), 16);
    v128.store(sums, v128.add<T>(v128.load(sums, 32), v128.load(row, 32)), 32);
    v128.store(sums, v128.add<T>(v128.load(sums, 48), v128.load(row, 48)), 48);
  }
  for (; row + 16 <= end; row += 16, sums += 16) v128.store(sums, v128.add<T>(v128.load(sums), v128.load(row)));
  if (row < end) Lanes.storeFirst(sums, v128.add<T>(v128.load(sums), v128.load(row)), end - row);
}

function meanPool<T extends number>(
  from: usize,
  mask: usize,
  to: usize,
  sequences: usize,
  length: usize,
  cols: usize,
  width: usize,
): void {
  const stride = cols * sizeof<T>();
  const bytes = width * sizeof<T>();
  for (let sequence: usize = 0; sequence < sequences; sequence++, to += stride) {
    memory.fill(to, 0, bytes);
    let kept = 0;
    for (let row = sequence * length, end = row + length; row < end; row++) {
      if (mask != 0 && load<f64>(mask + (row << 3)) == 0) continue;
      addRow<T>(to, from + row * stride, bytes);
      kept++;
    }
    if (kept > 0) divide<T>(to, bytes, <T>kept);
  }
}

/** Pools `width` of the `cols` columns. `mask` has an f64 for each row, or is 0 to keep them all. */
export function meanPoolF32(
  from: usize,
  mask: usize,
  to: usize,
  sequences: usize,
  length: usize,
  cols: usize,
  width: usize,
): void {
  meanPool<f32>(from, mask, to, sequences, length, cols, width);
}

export function meanPoolF64(
  from: usize,
  mask: usize,
  to: usize,
  sequences: usize,
  length: usize,
  cols: usize,
  width: usize,
): void {
  meanPool<f64>(from, mask, to, sequences, length, cols, width);
}
