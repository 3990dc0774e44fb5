// Small vector operations that the kernels share. Loads may run past the end of an array, since the arena
// keeps a spare line, but stores may not: the next bytes may be another worker's.

export class Lanes {
  /** Adds the lanes together: (0 + 2) + (1 + 3) in f32, and 0 + 1 in f64. */
  @inline
  static sum<T extends number>(lanes: v128): T {
    if (sizeof<T>() == 8) return <T>(f64x2.extract_lane(lanes, 0) + f64x2.extract_lane(lanes, 1));
    const pairs = f32x4.add(lanes, v128.shuffle<f32>(lanes, lanes, 2, 3, 0, 1));
    return <T>(f32x4.extract_lane(pairs, 0) + f32x4.extract_lane(pairs, 1));
  }

  /** All ones in the first `bytes` bytes, which is a multiple of 4. */
  @inline
  static firstBytes(bytes: usize): v128 {
    return i32x4.lt_s(i32x4(0, 4, 8, 12), i32x4.splat(<i32>bytes));
  }

  /** Stores the first 4, 8 or 12 bytes. */
  @inline
  static storeFirst(to: usize, lanes: v128, bytes: usize): void {
    v128.store32_lane(to, lanes, 0);
    if (bytes > 4) v128.store32_lane(to, lanes, 1, 4);
    if (bytes > 8) v128.store32_lane(to, lanes, 2, 8);
  }

  /** Two numbers of type T, as f64. */
  @inline
  static loadWide<T>(from: usize): v128 {
    return sizeof<T>() == 8 ? v128.load(from) : f64x2.promote_low_f32x4(v128.load64_zero(from));
  }

  @inline
  static addProduct<T>(sum: v128, left: v128, right: v128): v128 {
    return v128.add<T>(sum, v128.mul<T>(left, right));
  }

  @inline
  static addSquare<T>(sum: v128, value: v128): v128 {
    return v128.add<T>(sum, v128.mul<T>(value, value));
  }
}

/** to[i] = from[i] × factor. The two may be the same. */
export function scale<T extends number>(from: usize, to: usize, bytes: usize, factor: T): void {
  const factors = v128.splat<T>(factor);
  const end = from + bytes;
  for (; from + 64 <= end; from += 64, to += 64) {
    v128.store(to, v128.mul<T>(v128.load(from), factors));
    v128.store(to, v128.mul<T>(v128.load(from, 16), factors), 16);
    v128.store(to, v128.mul<T>(v128.load(from, 32), factors), 32);
    v128.store(to, v128.mul<T>(v128.load(from, 48), factors), 48);
  }
  for (; from + 16 <= end; from += 16, to += 16) v128.store(to, v128.mul<T>(v128.load(from), factors));
  if (from < end) Lanes.storeFirst(to, v128.mul<T>(v128.load(from), factors), end - from);
}

/** row[i] /= divisor. */
export function divide<T extends number>(row: usize, bytes: usize, divisor: T): void {
  const divisors = v128.splat<T>(divisor);
  const end = row + bytes;
  for (; row + 16 <= end; row += 16) v128.store(row, v128.div<T>(v128.load(row), divisors));
  if (row < end) Lanes.storeFirst(row, v128.div<T>(v128.load(row), divisors), end - row);
}

/** Σ row[i]² in f64, in the order of `sumOfSquares` in `src/ops/sums.ts`. */
export function wideSquares<T extends number>(row: usize, count: usize): f64 {
  const step = 2 * sizeof<T>();
  const end = row + count * sizeof<T>();
  let first = f64x2.splat(0);
  let second = first;
  let third = first;
  let fourth = first;
  for (; row + 4 * step <= end; row += 4 * step) {
    first = Lanes.addSquare<f64>(first, Lanes.loadWide<T>(row));
    second = Lanes.addSquare<f64>(second, Lanes.loadWide<T>(row + step));
    third = Lanes.addSquare<f64>(third, Lanes.loadWide<T>(row + 2 * step));
    fourth = Lanes.addSquare<f64>(fourth, Lanes.loadWide<T>(row + 3 * step));
  }
  let sum = Lanes.sum<f64>(f64x2.add(f64x2.add(first, second), f64x2.add(third, fourth)));
  for (; row < end; row += sizeof<T>()) sum += <f64>load<T>(row) * <f64>load<T>(row);
  return sum;
}

/** Σ left[i] × right[i] in f32. */
export function dotF32(left: usize, right: usize, bytes: usize): f32 {
  const end = left + bytes;
  let first = f32x4.splat(0);
  let second = first;
  let third = first;
  let fourth = first;
  for (; left + 64 <= end; left += 64, right += 64) {
    first = Lanes.addProduct<f32>(first, v128.load(left), v128.load(right));
    second = Lanes.addProduct<f32>(second, v128.load(left, 16), v128.load(right, 16));
    third = Lanes.addProduct<f32>(third, v128.load(left, 32), v128.load(right, 32));
    fourth = Lanes.addProduct<f32>(fourth, v128.load(left, 48), v128.load(right, 48));
  }
  for (; left < end; left += 16, right += 16) {
    first = f32x4.add(first, v128.and(f32x4.mul(v128.load(left), v128.load(right)), Lanes.firstBytes(end - left)));
  }
  return Lanes.sum<f32>(f32x4.add(f32x4.add(first, second), f32x4.add(third, fourth)));
}
