// exp and log on vectors. AssemblyScript's own are scalar, and keep their tables in static data.

export class Elementary {
  /** One step of Horner's rule. */
  @inline
  private static term<T extends number>(sum: v128, x: v128, coefficient: f64): v128 {
    return v128.add<T>(v128.mul<T>(sum, x), v128.splat<T>(<T>coefficient));
  }

  /** Two steps: sum·x² + (odd·x + even). */
  @inline
  private static pair<T extends number>(sum: v128, x: v128, square: v128, odd: f64, even: f64): v128 {
    return v128.add<T>(v128.mul<T>(sum, square), Elementary.term<T>(v128.splat<T>(<T>odd), x, even));
  }

  /**
   * eˣ for x ≤ 0, as 2ⁿ·eʳ with |r| ≤ ln(2)/2 and eʳ from its Taylor series. Below -87 in f32 or -708 in f64
   * it gives 0. In f64, `exp` in `src/ops/softmax-twin.ts` takes the same steps.
   */
  @inline
  static exp<T extends number>(x: v128): v128 {
    const single = sizeof<T>() == 4;
    // Adding 1.5 × 2^(mantissa bits) rounds to a whole number. With the bias added, the low bits are 2ⁿ's exponent.
    const rounder = v128.splat<T>(single ? <T>(12582912.0 + 127.0) : <T>(6755399441055744.0 + 1023.0));
    const shifted = v128.add<T>(v128.mul<T>(x, v128.splat<T>(<T>Math.LOG2E)), rounder);
    const n = v128.sub<T>(shifted, rounder);
    // ln(2) in two parts, the first so short that its product with n is exact.
    let r = v128.sub<T>(x, v128.mul<T>(n, v128.splat<T>(<T>(45426.0 / 65536.0))));
    r = v128.sub<T>(r, v128.mul<T>(n, v128.splat<T>(<T>1.4286068203094173e-6)));
    // Terms are taken in pairs, which halves the chain of steps that must wait for one another.
    const square = v128.mul<T>(r, r);
    let sum = v128.splat<T>(<T>(1.0 / 720.0));
    if (!single) {
      sum = Elementary.term<T>(v128.splat<T>(<T>(1.0 / 6227020800.0)), r, 1.0 / 479001600.0);
      sum = Elementary.pair<T>(sum, r, square, 1.0 / 39916800.0, 1.0 / 3628800.0);
      sum = Elementary.pair<T>(sum, r, square, 1.0 / 362880.0, 1.0 / 40320.0);
      sum = Elementary.pair<T>(sum, r, square, 1.0 / 5040.0, 1.0 / 720.0);
    }
    sum = Elementary.pair<T>(sum, r, square, 1.0 / 120.0, 1.0 / 24.0);
    sum = Elementary.pair<T>(sum, r, square, 1.0 / 6.0, 0.5);
    sum = v128.add<T>(v128.add<T>(v128.mul<T>(sum, square), r), v128.splat<T>(<T>1));
    const power = single ? i32x4.shl(shifted, 23) : i64x2.shl(shifted, 52);
    return v128.andnot(v128.mul<T>(sum, power), v128.lt<T>(x, v128.splat<T>(single ? <T>-87 : <T>-708)));
  }

  /** ln(x) in f32 for normal x > 0, as n·ln(2) + 2·atanh((m - 1)/(m + 1)) with √½ ≤ m < √2. NaN and ∞ pass through. */
  @inline
  static log(x: v128): v128 {
    const n = i32x4.shr_s(i32x4.sub(x, f32x4.splat(<f32>Math.SQRT1_2)), 23);
    const m = i32x4.sub(x, i32x4.shl(n, 23));
    const ratio = f32x4.div(f32x4.sub(m, f32x4.splat(1)), f32x4.add(m, f32x4.splat(1)));
    const square = f32x4.mul(ratio, ratio);
    let sum = Elementary.term<f32>(f32x4.splat(<f32>(2.0 / 7.0)), square, 2.0 / 5.0);
    sum = Elementary.term<f32>(sum, square, 2.0 / 3.0);
    sum = Elementary.term<f32>(sum, square, 2.0);
    const log = f32x4.add(f32x4.mul(f32x4.convert_i32x4_s(n), f32x4.splat(<f32>Math.LN2)), f32x4.mul(sum, ratio));
    return v128.bitselect(log, x, f32x4.lt(x, f32x4.splat(<f32>Infinity)));
  }
}
