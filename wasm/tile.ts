// The inner loop that matrix products and many-query searches share: 4 rows against a packed panel that is two
// vectors wide. Its 8 sums, 2 panel vectors and 2 temporaries fit the registers that V8 has on x64.

export const TILE_ROWS: usize = 4;
export const PANEL_BYTES: usize = 32;

function term<T>(left: v128, right: v128, distance: bool): v128 {
  if (!distance) return v128.mul<T>(left, right);
  const difference = v128.sub<T>(left, right);
  return v128.mul<T>(difference, difference);
}

/**
 * For r < 4: out[r] = (resume ? out[r] : 0) + Σ term(a[r][i], panel[i]), summed in order of i.
 * The term is a product, or with `distance` a squared difference. Strides are in bytes.
 */
// @ts-expect-error: decorator
@inline
export function tile<T>(
  a: usize,
  aStride: usize,
  panel: usize,
  depth: usize,
  out: usize,
  outStride: usize,
  resume: bool,
  distance: bool,
): void {
  const out1 = out + outStride;
  const out2 = out1 + outStride;
  const out3 = out2 + outStride;
  let low0 = i32x4.splat(0);
  let high0 = low0;
  let low1 = low0;
  let high1 = low0;
  let low2 = low0;
  let high2 = low0;
  let low3 = low0;
  let high3 = low0;
  if (resume) {
    low0 = v128.load(out);
    high0 = v128.load(out, 16);
    low1 = v128.load(out1);
    high1 = v128.load(out1, 16);
    low2 = v128.load(out2);
    high2 = v128.load(out2, 16);
    low3 = v128.load(out3);
    high3 = v128.load(out3, 16);
  }
  const aStride2 = aStride << 1;
  const aStride3 = aStride2 + aStride;
  let from = a;
  for (let at = panel, end = panel + depth * PANEL_BYTES; at < end; at += PANEL_BYTES, from += sizeof<T>()) {
    const low = v128.load(at);
    const high = v128.load(at, 16);
    let value = v128.load_splat<T>(from);
    low0 = v128.add<T>(low0, term<T>(value, low, distance));
    high0 = v128.add<T>(high0, term<T>(value, high, distance));
    value = v128.load_splat<T>(from + aStride);
    low1 = v128.add<T>(low1, term<T>(value, low, distance));
    high1 = v128.add<T>(high1, term<T>(value, high, distance));
    value = v128.load_splat<T>(from + aStride2);
    low2 = v128.add<T>(low2, term<T>(value, low, distance));
    high2 = v128.add<T>(high2, term<T>(value, high, distance));
    value = v128.load_splat<T>(from + aStride3);
    low3 = v128.add<T>(low3, term<T>(value, low, distance));
    high3 = v128.add<T>(high3, term<T>(value, high, distance));
  }
  v128.store(out, low0);
  v128.store(out, high0, 16);
  v128.store(out1, low1);
  v128.store(out1, high1, 16);
  v128.store(out2, low2);
  v128.store(out2, high2, 16);
  v128.store(out3, low3);
  v128.store(out3, high3, 16);
}
