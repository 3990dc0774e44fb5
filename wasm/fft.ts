// The FFT of N real samples, N a power of two from 32.
// Lane l of a vector works on samples l, l + 4, l + 8…, so most of the work is four transforms of N/4 points that
// need no shuffles. Each is a complex transform of M = N/8 points, untangled. A last radix-4 step joins the lanes.
// A point is 32 bytes: the lanes' real parts, then their imaginary parts. `src/ops/fft-tables.ts` makes the tables.
import { Lanes } from "./lanes";

const POINT: usize = 32;

class Complex {
  @inline
  static real(re: v128, im: v128, cos: v128, sin: v128): v128 {
    return f32x4.sub(f32x4.mul(re, cos), f32x4.mul(im, sin));
  }

  @inline
  static imag(re: v128, im: v128, cos: v128, sin: v128): v128 {
    return f32x4.add(f32x4.mul(re, sin), f32x4.mul(im, cos));
  }

  /** Stores the four-point transform of a, c, b, d at `at` and every `span` bytes after it. */
  @inline
  static butterfly(at: usize, span: usize, bRe: v128, bIm: v128, cRe: v128, cIm: v128, dRe: v128, dIm: v128): void {
    const aRe = v128.load(at);
    const aIm = v128.load(at, 16);
    const evenRe = f32x4.add(aRe, bRe);
    const evenIm = f32x4.add(aIm, bIm);
    const oddRe = f32x4.add(cRe, dRe);
    const oddIm = f32x4.add(cIm, dIm);
    v128.store(at, f32x4.add(evenRe, oddRe));
    v128.store(at, f32x4.add(evenIm, oddIm), 16);
    v128.store(at + 2 * span, f32x4.sub(evenRe, oddRe));
    v128.store(at + 2 * span, f32x4.sub(evenIm, oddIm), 16);
    const gapRe = f32x4.sub(aRe, bRe);
    const gapIm = f32x4.sub(aIm, bIm);
    const turnedRe = f32x4.sub(cIm, dIm);
    const turnedIm = f32x4.sub(dRe, cRe);
    v128.store(at + span, f32x4.add(gapRe, turnedRe));
    v128.store(at + span, f32x4.add(gapIm, turnedIm), 16);
    v128.store(at + 3 * span, f32x4.sub(gapRe, turnedRe));
    v128.store(at + 3 * span, f32x4.sub(gapIm, turnedIm), 16);
  }

  /** One lane of the same part of four points in a row. */
  @inline
  static gather(at: usize, lane: i32): v128 {
    const first = v128.load(at);
    const second = v128.load(at, POINT);
    const third = v128.load(at, 2 * POINT);
    const fourth = v128.load(at, 3 * POINT);
    const near = lane < 2 ? v128.shuffle<f32>(first, second, 0, 4, 1, 5) : v128.shuffle<f32>(first, second, 2, 6, 3, 7);
    const far = lane < 2 ? v128.shuffle<f32>(third, fourth, 0, 4, 1, 5) : v128.shuffle<f32>(third, fourth, 2, 6, 3, 7);
    return lane & 1 ? v128.shuffle<f64>(near, far, 1, 3) : v128.shuffle<f64>(near, far, 0, 2);
  }

  @inline
  static reversed(lanes: v128): v128 {
    return v128.shuffle<f32>(lanes, lanes, 3, 2, 1, 0);
  }
}

/** Multiplies `size` samples by the taper, pads them with zeros and puts the points in bit-reversed order. */
function loadPoints(samples: usize, size: usize, taper: usize, order: usize, points: usize, work: usize): void {
  const bytes = size << 2;
  let at: usize = 0;
  for (; at + POINT <= bytes; at += POINT, order += 4) {
    const to = work + <usize>load<u32>(order) * POINT;
    v128.store(to, f32x4.mul(v128.load(samples + at), v128.load(taper + at)));
    v128.store(to, f32x4.mul(v128.load(samples + at, 16), v128.load(taper + at, 16)), 16);
  }
  for (; at < points * POINT; at += POINT, order += 4) {
    const to = work + <usize>load<u32>(order) * POINT;
    for (let half: usize = 0; half < POINT; half += 16) {
      const from = at + half;
      let lanes = f32x4.splat(0);
      if (from < bytes)
        lanes = v128.and(f32x4.mul(v128.load(samples + from), v128.load(taper + from)), Lanes.firstBytes(bytes - from));
      v128.store(to + half, lanes);
    }
  }
}

function joinPairs(work: usize, end: usize): void {
  for (let at = work; at < end; at += 2 * POINT) {
    const aRe = v128.load(at);
    const aIm = v128.load(at, 16);
    const bRe = v128.load(at, 32);
    const bIm = v128.load(at, 48);
    v128.store(at, f32x4.add(aRe, bRe));
    v128.store(at, f32x4.add(aIm, bIm), 16);
    v128.store(at, f32x4.sub(aRe, bRe), 32);
    v128.store(at, f32x4.sub(aIm, bIm), 48);
  }
}

/** Joins transforms of `span` bytes, four at a time. Their twiddle factors are `step` bytes apart. */
function joinFours(work: usize, end: usize, span: usize, twiddles: usize, step: usize): void {
  for (let group = work; group < end; group += 4 * span) {
    const second = group + span;
    const third = second + span;
    const fourth = third + span;
    // The first factors are all 1.
    Complex.butterfly(
      group,
      span,
      v128.load(second),
      v128.load(second, 16),
      v128.load(third),
      v128.load(third, 16),
      v128.load(fourth),
      v128.load(fourth, 16),
    );
    for (let at = group + POINT, turn = step; at < second; at += POINT, turn += step) {
      let re = v128.load(at + span);
      let im = v128.load(at + span, 16);
      let cos = v128.load32_splat(twiddles + 2 * turn);
      let sin = v128.load32_splat(twiddles + 2 * turn, 4);
      const bRe = Complex.real(re, im, cos, sin);
      const bIm = Complex.imag(re, im, cos, sin);
      re = v128.load(at + 2 * span);
      im = v128.load(at + 2 * span, 16);
      cos = v128.load32_splat(twiddles + turn);
      sin = v128.load32_splat(twiddles + turn, 4);
      const cRe = Complex.real(re, im, cos, sin);
      const cIm = Complex.imag(re, im, cos, sin);
      re = v128.load(at + 3 * span);
      im = v128.load(at + 3 * span, 16);
      cos = v128.load32_splat(twiddles + 3 * turn);
      sin = v128.load32_splat(twiddles + 3 * turn, 4);
      Complex.butterfly(at, span, bRe, bIm, cRe, cIm, Complex.real(re, im, cos, sin), Complex.imag(re, im, cos, sin));
    }
  }
}

/** From Z, the transform of even + i·odd samples, makes points 0 to M of the real samples' own. The taper has the ½. */
function untangle(work: usize, end: usize, twiddles: usize): void {
  v128.store(end, v128.load(work));
  v128.store(end, v128.load(work, 16), 16);
  for (let low = work, high = end; low <= high; low += POINT, high -= POINT, twiddles += 8) {
    const evenRe = f32x4.add(v128.load(low), v128.load(high));
    const evenIm = f32x4.sub(v128.load(low, 16), v128.load(high, 16));
    const oddRe = f32x4.add(v128.load(low, 16), v128.load(high, 16));
    const oddIm = f32x4.sub(v128.load(high), v128.load(low));
    const cos = v128.load32_splat(twiddles);
    const sin = v128.load32_splat(twiddles, 4);
    const re = Complex.real(oddRe, oddIm, cos, sin);
    const im = Complex.imag(oddRe, oddIm, cos, sin);
    v128.store(low, f32x4.add(evenRe, re));
    v128.store(low, f32x4.add(evenIm, im), 16);
    v128.store(high, f32x4.sub(evenRe, re));
    v128.store(high, f32x4.sub(im, evenIm), 16);
  }
}

/** Point k of the lanes gives bins k and 2M + k, and by symmetry 2M - k and 4M - k. Four points are done at a time. */
function joinLanes(work: usize, points: usize, factors: usize, real: usize, imag: usize): void {
  const quarter = points << 3;
  // There are M + 1 points, so the last four overlap the four before.
  for (let next: usize = 0; next <= points; next += 4, factors += 96) {
    const point = min(next, points - 3);
    const at = work + point * POINT;
    const aRe = Complex.gather(at, 0);
    const aIm = Complex.gather(at + 16, 0);
    let re = Complex.gather(at, 1);
    let im = Complex.gather(at + 16, 1);
    const bRe = Complex.real(re, im, v128.load(factors), v128.load(factors, 16));
    const bIm = Complex.imag(re, im, v128.load(factors), v128.load(factors, 16));
    re = Complex.gather(at, 2);
    im = Complex.gather(at + 16, 2);
    const cRe = Complex.real(re, im, v128.load(factors, 32), v128.load(factors, 48));
    const cIm = Complex.imag(re, im, v128.load(factors, 32), v128.load(factors, 48));
    re = Complex.gather(at, 3);
    im = Complex.gather(at + 16, 3);
    const dRe = Complex.real(re, im, v128.load(factors, 64), v128.load(factors, 80));
    const dIm = Complex.imag(re, im, v128.load(factors, 64), v128.load(factors, 80));
    const rising = point << 2;
    const falling = quarter - rising - 12;
    const evenRe = f32x4.add(aRe, cRe);
    const evenIm = f32x4.add(aIm, cIm);
    const oddRe = f32x4.add(bRe, dRe);
    const oddIm = f32x4.add(bIm, dIm);
    v128.store(real + rising, f32x4.add(evenRe, oddRe));
    v128.store(imag + rising, f32x4.add(evenIm, oddIm));
    v128.store(real + quarter + falling, Complex.reversed(f32x4.sub(evenRe, oddRe)));
    v128.store(imag + quarter + falling, Complex.reversed(f32x4.sub(oddIm, evenIm)));
    const gapRe = f32x4.sub(aRe, cRe);
    const gapIm = f32x4.sub(aIm, cIm);
    const turnedRe = f32x4.sub(bIm, dIm);
    const turnedIm = f32x4.sub(dRe, bRe);
    v128.store(real + quarter + rising, f32x4.add(gapRe, turnedRe));
    v128.store(imag + quarter + rising, f32x4.add(gapIm, turnedIm));
    v128.store(real + falling, Complex.reversed(f32x4.sub(gapRe, turnedRe)));
    v128.store(imag + falling, Complex.reversed(f32x4.sub(turnedIm, gapIm)));
  }
}

/** Writes bins 0 to N/2 of `size` samples padded to N = 8 × `points`. `work` has room for `points` + 1 points. */
export function transform(
  samples: usize,
  size: usize,
  points: usize,
  tables: usize,
  order: usize,
  work: usize,
  real: usize,
  imag: usize,
): void {
  const end = work + points * POINT;
  const twiddles = tables + points * POINT;
  loadPoints(samples, size, tables, order, points, work);
  let length: usize = 1;
  if (ctz(points) & 1) {
    joinPairs(work, end);
    length = 2;
  }
  for (; length < points; length <<= 2) joinFours(work, end, length * POINT, twiddles, (points << 2) >> ctz(length));
  untangle(work, end, twiddles);
  joinLanes(work, points, twiddles + points * 12, real, imag);
}

/** Transforms `count` windows. One shorter than 32 is padded, which only adds bins between the wanted ones. */
export function fft(
  samples: usize,
  count: usize,
  size: usize,
  hop: usize,
  points: usize,
  tables: usize,
  order: usize,
  scratch: usize,
  real: usize,
  imag: usize,
): void {
  const bins = (size >> 1) + 1;
  const spread = (points << 3) / size;
  const paddedReal = scratch + (points + 1) * POINT;
  const paddedImag = paddedReal + (points << 4) + 16;
  for (let window: usize = 0; window < count; window++, samples += hop << 2, real += bins << 2, imag += bins << 2) {
    if (spread == 1) {
      transform(samples, size, points, tables, order, scratch, real, imag);
      continue;
    }
    transform(samples, size, points, tables, order, scratch, paddedReal, paddedImag);
    for (let at: usize = 0; at < bins << 2; at += 4) {
      store<f32>(real + at, load<f32>(paddedReal + at * spread));
      store<f32>(imag + at, load<f32>(paddedImag + at * spread));
    }
  }
}
