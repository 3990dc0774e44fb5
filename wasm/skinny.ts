// Products with one very short side, where packing B would take as long as the arithmetic.

/** One row of C, read straight down B. Each element is still summed in order of k, as the tiles sum it. */
export function multiplyRow<T extends number>(
  a: usize,
  b: usize,
  c: usize,
  k: usize,
  stride: usize,
  bytes: usize,
): void {
  memory.fill(c, 0, bytes);
  const vectorBytes = bytes & ~15;
  let inner: usize = 0;
  for (; inner + 4 <= k; inner += 4) {
    const factors = a + inner * sizeof<T>();
    const factor0 = v128.load_splat<T>(factors);
    const factor1 = v128.load_splat<T>(factors, sizeof<T>());
    const factor2 = v128.load_splat<T>(factors, 2 * sizeof<T>());
    const factor3 = v128.load_splat<T>(factors, 3 * sizeof<T>());
    const row0 = b + inner * stride;
    const row1 = row0 + stride;
    const row2 = row1 + stride;
    const row3 = row2 + stride;
    for (let at: usize = 0; at < vectorBytes; at += 16) {
      let sum = v128.add<T>(v128.load(c + at), v128.mul<T>(factor0, v128.load(row0 + at)));
      sum = v128.add<T>(sum, v128.mul<T>(factor1, v128.load(row1 + at)));
      sum = v128.add<T>(sum, v128.mul<T>(factor2, v128.load(row2 + at)));
      v128.store(c + at, v128.add<T>(sum, v128.mul<T>(factor3, v128.load(row3 + at))));
    }
  }
  for (let at: usize = 0; at < bytes; at += sizeof<T>()) {
    let sum = load<T>(c + at);
    for (let rest: usize = at < vectorBytes ? inner : 0; rest < k; rest++) {
      sum = <T>(sum + load<T>(a + rest * sizeof<T>()) * load<T>(b + rest * stride + at));
    }
    store<T>(c + at, sum);
  }
}

/** A times a single column, in f32. It sums in lanes, which f64 may not, since that must match its twin exactly. */
export function multiplyColumn(a: usize, b: usize, c: usize, k: usize, rows: usize): void {
  const bytes = k << 2;
  for (let row: usize = 0; row < rows; row++) {
    const from = a + row * bytes;
    let sum0 = f32x4.splat(0);
    let sum1 = sum0;
    let sum2 = sum0;
    let sum3 = sum0;
    let at: usize = 0;
    for (; at + 64 <= bytes; at += 64) {
      sum0 = f32x4.add(sum0, f32x4.mul(v128.load(from + at), v128.load(b + at)));
      sum1 = f32x4.add(sum1, f32x4.mul(v128.load(from + at, 16), v128.load(b + at, 16)));
      sum2 = f32x4.add(sum2, f32x4.mul(v128.load(from + at, 32), v128.load(b + at, 32)));
      sum3 = f32x4.add(sum3, f32x4.mul(v128.load(from + at, 48), v128.load(b + at, 48)));
    }
    let sums = f32x4.add(f32x4.add(sum0, sum1), f32x4.add(sum2, sum3));
    sums = f32x4.add(sums, v128.shuffle<f32>(sums, sums, 2, 3, 0, 1));
    let sum = f32x4.extract_lane(sums, 0) + f32x4.extract_lane(sums, 1);
    for (; at < bytes; at += 4) sum += load<f32>(from + at) * load<f32>(b + at);
    store<f32>(c + (row << 2), sum);
  }
}
