/** The FFT of real samples in TypeScript: a radix-2 complex transform of half the length, untangled. */
import { keepRecent } from "./recent.js";
import { bitReversal, taperAt, type WindowShape } from "./spectrum.js";

export class RealTransform {
  /** Bins 0 to `length / 2` of the last window. */
  readonly real: Float64Array;
  readonly imag: Float64Array;
  private readonly taper: Float64Array;
  private readonly order: Uint32Array;
  /** e^(-2πit/length). */
  private readonly cos: Float64Array;
  private readonly sin: Float64Array;

  /** For windows of `size` samples, padded with zeros to `length`. */
  constructor(size: number, length: number, shape: WindowShape) {
    const half = length / 2;
    this.real = new Float64Array(half + 1);
    this.imag = new Float64Array(half + 1);
    this.taper = new Float64Array(size).map((_, at) => taperAt(shape, at, size) / 2);
    this.order = bitReversal(half);
    this.cos = new Float64Array(half).map((_, turn) => Math.cos((-Math.PI * turn) / half));
    this.sin = new Float64Array(half).map((_, turn) => Math.sin((-Math.PI * turn) / half));
  }

  run(samples: Float32Array, start: number): void {
    const { real, imag, taper, order } = this;
    const size = taper.length;
    for (let point = 0, at = 0; point < order.length; point++, at += 2) {
      const to = order[point]!;
      real[to] = at < size ? samples[start + at]! * taper[at]! : 0;
      imag[to] = at + 1 < size ? samples[start + at + 1]! * taper[at + 1]! : 0;
    }
    for (let span = 1; span < order.length; span *= 2) this.join(span);
    this.untangle();
  }

  private join(span: number): void {
    const { real, imag, cos, sin } = this;
    const half = cos.length;
    const step = (half / span) | 0;
    for (let group = 0; group < half; group += 2 * span) {
      for (let low = group, high = group + span, turn = 0; turn < half; low++, high++, turn += step) {
        const re = real[high]! * cos[turn]! - imag[high]! * sin[turn]!;
        const im = real[high]! * sin[turn]! + imag[high]! * cos[turn]!;
        const lowRe = real[low]!;
        const lowIm = imag[low]!;
        real[low] = lowRe + re;
        imag[low] = lowIm + im;
        real[high] = lowRe - re;
        imag[high] = lowIm - im;
      }
    }
  }

  /** Separates the transforms of the even and the odd samples, and joins them. The taper has the ½ that this needs. */
  private untangle(): void {
    const { real, imag, cos, sin } = this;
    real[cos.length] = real[0]!;
    imag[cos.length] = imag[0]!;
    for (let low = 0, high = cos.length; low <= high; low++, high--) {
      const evenRe = real[low]! + real[high]!;
      const evenIm = imag[low]! - imag[high]!;
      const oddRe = imag[low]! + imag[high]!;
      const oddIm = real[high]! - real[low]!;
      const re = oddRe * cos[low]! - oddIm * sin[low]!;
      const im = oddRe * sin[low]! + oddIm * cos[low]!;
      real[low] = evenRe + re;
      imag[low] = evenIm + im;
      real[high] = evenRe - re;
      imag[high] = im - evenIm;
    }
  }
}

export const transformFor: (size: number, length: number, shape: WindowShape) => RealTransform = keepRecent(
  (size: number, length: number, shape: WindowShape) => new RealTransform(size, length, shape),
);
