// For each row, yᵢ = e^((xᵢ - max x) × sharpness), divided by the sum of them all.
import { Elementary } from "./elementary";
import { Lanes, scale } from "./lanes";

/** Passes over NaN, which reaches the whole row through the sum anyway. */
function largest<T extends number>(row: usize, bytes: usize): T {
  const end = row + bytes;
  let even = v128.splat<T>(<T>-Infinity);
  let odd = even;
  for (; row + 32 <= end; row += 32) {
    even = v128.pmax<T>(even, v128.load(row));
    odd = v128.pmax<T>(odd, v128.load(row, 16));
  }
  for (; row < end; row += 16)
    even = v128.pmax<T>(even, v128.bitselect(v128.load(row), even, Lanes.firstBytes(end - row)));
  even = v128.pmax<T>(even, odd);
  even = v128.pmax<T>(even, v128.shuffle<f32>(even, even, 2, 3, 0, 1));
  if (sizeof<T>() == 4) even = v128.pmax<T>(even, v128.shuffle<f32>(even, even, 1, 0, 3, 2));
  return v128.extract_lane<T>(even, 0);
}

class Powers {
  @inline
  static at<T extends number>(logits: usize, peak: v128, factor: v128): v128 {
    return Elementary.exp<T>(v128.mul<T>(v128.sub<T>(v128.load(logits), peak), factor));
  }
}

function softmax<T extends number>(from: usize, to: usize, rows: usize, cols: usize, sharpness: T): void {
  const bytes = cols * sizeof<T>();
  const factor = v128.splat<T>(sharpness);
  for (let row: usize = 0; row < rows; row++, from += bytes, to += bytes) {
    const peak = v128.splat<T>(largest<T>(from, bytes));
    let sums = v128.splat<T>(<T>0);
    let at: usize = 0;
    // Four at a time, since V8 builds each of the series' constants anew on every turn of the loop.
    for (; at + 64 <= bytes; at += 64) {
      const first = Powers.at<T>(from + at, peak, factor);
      const second = Powers.at<T>(from + at + 16, peak, factor);
      const third = Powers.at<T>(from + at + 32, peak, factor);
      const fourth = Powers.at<T>(from + at + 48, peak, factor);
      v128.store(to + at, first);
      v128.store(to + at, second, 16);
      v128.store(to + at, third, 32);
      v128.store(to + at, fourth, 48);
      sums = v128.add<T>(v128.add<T>(v128.add<T>(v128.add<T>(sums, first), second), third), fourth);
    }
    for (; at < bytes; at += 16) {
      let powers = Powers.at<T>(from + at, peak, factor);
      if (at + 16 <= bytes) v128.store(to + at, powers);
      else {
        powers = v128.and(powers, Lanes.firstBytes(bytes - at));
        Lanes.storeFirst(to + at, powers, bytes - at);
      }
      sums = v128.add<T>(sums, powers);
    }
    scale<T>(to, to, bytes, <T>(<T>1 / Lanes.sum<T>(sums)));
  }
}

export function softmaxF32(from: usize, to: usize, rows: usize, cols: usize, sharpness: f32): void {
  softmax<f32>(from, to, rows, cols, sharpness);
}

export function softmaxF64(from: usize, to: usize, rows: usize, cols: usize, sharpness: f64): void {
  softmax<f64>(from, to, rows, cols, sharpness);
}
