// The inner loop that matrix products and many-query searches share: 4 rows against a packed panel that is two
// vectors wide. Its 8 sums, 6 loaded vectors and 1 temporary are exactly the registers that V8 has on x64.

export const TILE_ROWS: usize = 4;
export const PANEL_BYTES: usize = 32;

/** A class, since `@inline` on a plain function is not valid TypeScript and the linter could not read the file. */
export class Tile {
  @inline
  private static step<T>(sum: v128, left: v128, right: v128, distance: bool): v128 {
    if (!distance) return v128.add<T>(sum, v128.mul<T>(left, right));
    const difference = v128.sub<T>(left, right);
    return v128.add<T>(sum, v128.mul<T>(difference, difference));
  }

  /**
   * For r < 4: out[r] = (resume ? out[r] : 0) + Σ term(a[r][i], panel[i]), summed in order of i.
   * The term is a product, or with `distance` a squared difference. Strides are in bytes.
   */
  @inline
  static sum<T>(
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
    let a0 = a;
    let a1 = a0 + aStride;
    let a2 = a1 + aStride;
    let a3 = a2 + aStride;
    let at = panel;
    let low: v128, high: v128, value: v128;
    // Unrolled so that addresses are constant offsets, which measures a quarter faster. The exits between the
    // steps matter too: without them V8 moves every load to the top of the loop and runs out of registers.
    // biome-ignore format: two lines per row of the tile
    for (let left = <isize>depth; left > 0; left -= 8) {
      low = v128.load(at, 0); high = v128.load(at, 16);
      value = v128.load_splat<T>(a0, 0 * sizeof<T>());
      low0 = Tile.step<T>(low0, value, low, distance); high0 = Tile.step<T>(high0, value, high, distance);
      value = v128.load_splat<T>(a1, 0 * sizeof<T>());
      low1 = Tile.step<T>(low1, value, low, distance); high1 = Tile.step<T>(high1, value, high, distance);
      value = v128.load_splat<T>(a2, 0 * sizeof<T>());
      low2 = Tile.step<T>(low2, value, low, distance); high2 = Tile.step<T>(high2, value, high, distance);
      value = v128.load_splat<T>(a3, 0 * sizeof<T>());
      low3 = Tile.step<T>(low3, value, low, distance); high3 = Tile.step<T>(high3, value, high, distance);
      if (left == 1) break;
      low = v128.load(at, 32); high = v128.load(at, 48);
      value = v128.load_splat<T>(a0, 1 * sizeof<T>());
      low0 = Tile.step<T>(low0, value, low, distance); high0 = Tile.step<T>(high0, value, high, distance);
      value = v128.load_splat<T>(a1, 1 * sizeof<T>());
      low1 = Tile.step<T>(low1, value, low, distance); high1 = Tile.step<T>(high1, value, high, distance);
      value = v128.load_splat<T>(a2, 1 * sizeof<T>());
      low2 = Tile.step<T>(low2, value, low, distance); high2 = Tile.step<T>(high2, value, high, distance);
      value = v128.load_splat<T>(a3, 1 * sizeof<T>());
      low3 = Tile.step<T>(low3, value, low, distance); high3 = Tile.step<T>(high3, value, high, distance);
      if (left == 2) break;
      low = v128.load(at, 64); high = v128.load(at, 80);
      value = v128.load_splat<T>(a0, 2 * sizeof<T>());
      low0 = Tile.step<T>(low0, value, low, distance); high0 = Tile.step<T>(high0, value, high, distance);
      value = v128.load_splat<T>(a1, 2 * sizeof<T>());
      low1 = Tile.step<T>(low1, value, low, distance); high1 = Tile.step<T>(high1, value, high, distance);
      value = v128.load_splat<T>(a2, 2 * sizeof<T>());
      low2 = Tile.step<T>(low2, value, low, distance); high2 = Tile.step<T>(high2, value, high, distance);
      value = v128.load_splat<T>(a3, 2 * sizeof<T>());
      low3 = Tile.step<T>(low3, value, low, distance); high3 = Tile.step<T>(high3, value, high, distance);
      if (left == 3) break;
      low = v128.load(at, 96); high = v128.load(at, 112);
      value = v128.load_splat<T>(a0, 3 * sizeof<T>());
      low0 = Tile.step<T>(low0, value, low, distance); high0 = Tile.step<T>(high0, value, high, distance);
      value = v128.load_splat<T>(a1, 3 * sizeof<T>());
      low1 = Tile.step<T>(low1, value, low, distance); high1 = Tile.step<T>(high1, value, high, distance);
      value = v128.load_splat<T>(a2, 3 * sizeof<T>());
      low2 = Tile.step<T>(low2, value, low, distance); high2 = Tile.step<T>(high2, value, high, distance);
      value = v128.load_splat<T>(a3, 3 * sizeof<T>());
      low3 = Tile.step<T>(low3, value, low, distance); high3 = Tile.step<T>(high3, value, high, distance);
      if (left == 4) break;
      low = v128.load(at, 128); high = v128.load(at, 144);
      value = v128.load_splat<T>(a0, 4 * sizeof<T>());
      low0 = Tile.step<T>(low0, value, low, distance); high0 = Tile.step<T>(high0, value, high, distance);
      value = v128.load_splat<T>(a1, 4 * sizeof<T>());
      low1 = Tile.step<T>(low1, value, low, distance); high1 = Tile.step<T>(high1, value, high, distance);
      value = v128.load_splat<T>(a2, 4 * sizeof<T>());
      low2 = Tile.step<T>(low2, value, low, distance); high2 = Tile.step<T>(high2, value, high, distance);
      value = v128.load_splat<T>(a3, 4 * sizeof<T>());
      low3 = Tile.step<T>(low3, value, low, distance); high3 = Tile.step<T>(high3, value, high, distance);
      if (left == 5) break;
      low = v128.load(at, 160); high = v128.load(at, 176);
      value = v128.load_splat<T>(a0, 5 * sizeof<T>());
      low0 = Tile.step<T>(low0, value, low, distance); high0 = Tile.step<T>(high0, value, high, distance);
      value = v128.load_splat<T>(a1, 5 * sizeof<T>());
      low1 = Tile.step<T>(low1, value, low, distance); high1 = Tile.step<T>(high1, value, high, distance);
      value = v128.load_splat<T>(a2, 5 * sizeof<T>());
      low2 = Tile.step<T>(low2, value, low, distance); high2 = Tile.step<T>(high2, value, high, distance);
      value = v128.load_splat<T>(a3, 5 * sizeof<T>());
      low3 = Tile.step<T>(low3, value, low, distance); high3 = Tile.step<T>(high3, value, high, distance);
      if (left == 6) break;
      low = v128.load(at, 192); high = v128.load(at, 208);
      value = v128.load_splat<T>(a0, 6 * sizeof<T>());
      low0 = Tile.step<T>(low0, value, low, distance); high0 = Tile.step<T>(high0, value, high, distance);
      value = v128.load_splat<T>(a1, 6 * sizeof<T>());
      low1 = Tile.step<T>(low1, value, low, distance); high1 = Tile.step<T>(high1, value, high, distance);
      value = v128.load_splat<T>(a2, 6 * sizeof<T>());
      low2 = Tile.step<T>(low2, value, low, distance); high2 = Tile.step<T>(high2, value, high, distance);
      value = v128.load_splat<T>(a3, 6 * sizeof<T>());
      low3 = Tile.step<T>(low3, value, low, distance); high3 = Tile.step<T>(high3, value, high, distance);
      if (left == 7) break;
      low = v128.load(at, 224); high = v128.load(at, 240);
      value = v128.load_splat<T>(a0, 7 * sizeof<T>());
      low0 = Tile.step<T>(low0, value, low, distance); high0 = Tile.step<T>(high0, value, high, distance);
      value = v128.load_splat<T>(a1, 7 * sizeof<T>());
      low1 = Tile.step<T>(low1, value, low, distance); high1 = Tile.step<T>(high1, value, high, distance);
      value = v128.load_splat<T>(a2, 7 * sizeof<T>());
      low2 = Tile.step<T>(low2, value, low, distance); high2 = Tile.step<T>(high2, value, high, distance);
      value = v128.load_splat<T>(a3, 7 * sizeof<T>());
      low3 = Tile.step<T>(low3, value, low, distance); high3 = Tile.step<T>(high3, value, high, distance);
      at += 8 * PANEL_BYTES; a0 += 8 * sizeof<T>(); a1 += 8 * sizeof<T>(); a2 += 8 * sizeof<T>(); a3 += 8 * sizeof<T>();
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
}
