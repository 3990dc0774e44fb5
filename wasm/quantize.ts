// Symmetric int8 quantisation: code = x × (127 / the row's largest |x|), rounded half to even.
import { Lanes } from "./lanes";

/** Compares the bits as integers, which orders magnitudes correctly and puts NaN above them all. */
function peakOf(row: usize, bytes: usize): f32 {
  const end = row + bytes;
  const magnitude = i32x4.splat(0x7fffffff);
  let even = i32x4.splat(0);
  let odd = even;
  for (; row + 64 <= end; row += 64) {
    even = i32x4.max_s(even, i32x4.max_s(v128.and(v128.load(row), magnitude), v128.and(v128.load(row, 16), magnitude)));
    odd = i32x4.max_s(
      odd,
      i32x4.max_s(v128.and(v128.load(row, 32), magnitude), v128.and(v128.load(row, 48), magnitude)),
    );
  }
  for (; row < end; row += 16)
    even = i32x4.max_s(even, v128.and(f32x4.abs(v128.load(row)), Lanes.firstBytes(end - row)));
  even = i32x4.max_s(even, odd);
  even = i32x4.max_s(even, v128.shuffle<i32>(even, even, 2, 3, 0, 1));
  return reinterpret<f32>(max(i32x4.extract_lane(even, 0), i32x4.extract_lane(even, 1)));
}

class Codes {
  /** Adding 1.5 × 2²³ rounds to a whole number and leaves it in the low bits, for less than a conversion costs. */
  @inline
  static of(values: v128, factors: v128, rounder: v128): v128 {
    return i32x4.sub(f32x4.add(f32x4.mul(values, factors), rounder), rounder);
  }
}

function encode(row: usize, codes: usize, cols: usize, factor: f32): void {
  const factors = f32x4.splat(factor);
  const rounder = f32x4.splat(12582912);
  const end = codes + cols;
  for (; codes + 16 <= end; codes += 16, row += 64) {
    const low = i16x8.narrow_i32x4_s(
      Codes.of(v128.load(row), factors, rounder),
      Codes.of(v128.load(row, 16), factors, rounder),
    );
    const high = i16x8.narrow_i32x4_s(
      Codes.of(v128.load(row, 32), factors, rounder),
      Codes.of(v128.load(row, 48), factors, rounder),
    );
    v128.store(codes, i8x16.narrow_i16x8_s(low, high));
  }
  for (; codes < end; codes++, row += 4) store<i8>(codes, <i32>nearest<f32>(load<f32>(row) * factor));
}

export function quantizeF32(from: usize, codes: usize, scales: usize, rows: usize, cols: usize): void {
  for (let row: usize = 0; row < rows; row++, from += cols << 2, codes += cols, scales += 4) {
    const peak = peakOf(from, cols << 2);
    const factor: f32 = 127 / peak;
    if (factor > 0 && factor < <f32>Infinity) {
      encode(from, codes, cols, factor);
      store<f32>(scales, peak / 127);
    } else {
      memory.fill(codes, 0, cols);
      store<f32>(scales, factor > 0 ? 0 : <f32>NaN);
    }
  }
}
