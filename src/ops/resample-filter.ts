/** Designs the low-pass filter for a change of rate: a sinc under a Kaiser window, with a row for each phase. */
import { NodeFailure } from "../support/errors.js";
import { checkValue } from "./inputs.js";
import { keepRecent } from "./recent.js";
import { RATE_RULE } from "./samples.js";

/** Output n lies at input position n × down/up, and is made from `taps` inputs around it. */
export interface Ratio {
  readonly up: number;
  readonly down: number;
  readonly taps: number;
  /** How many of the taps lie before the input at or just before that position. */
  readonly history: number;
}

// Together, these three keep 80% of the band of the lower rate flat, and take 80 dB off everything above the band.
/** The filter's length, in samples of the lower rate. */
const LENGTH = 64;
const CUTOFF = 0.91;
const KAISER_BETA = 8.6;
/** The kernel takes this many taps at a time. */
const TAP_UNIT = 16;
const MOST_COEFFICIENTS = 2 ** 22;

function greatestCommonDivisor(left: number, right: number): number {
  return right === 0 ? left : greatestCommonDivisor(right, left % right);
}

export function checkRatio(input: { fromRate?: unknown; toRate?: unknown }): Ratio {
  const fromRate = checkValue<number>("fromRate", input.fromRate, RATE_RULE);
  const toRate = checkValue<number>("toRate", input.toRate, RATE_RULE);
  if (fromRate === toRate) return { up: 1, down: 1, taps: 1, history: 0 };
  const divisor = greatestCommonDivisor(fromRate, toRate);
  const [up, down] = [toRate / divisor, fromRate / divisor];
  const taps = Math.ceil((LENGTH * Math.max(1, down / up)) / TAP_UNIT) * TAP_UNIT;
  if (up * taps > MOST_COEFFICIENTS) {
    const ratio = `"fromRate" ${fromRate} and "toRate" ${toRate} reduce only to ${down}:${up}`;
    throw new NodeFailure(
      "INVALID_INPUT",
      `${ratio}, which needs too large a filter. Use rates with a larger common factor.`,
    );
  }
  return { up, down, taps, history: taps / 2 - 1 };
}

/** The modified Bessel function I₀, from its power series. */
function bessel(x: number): number {
  let sum = 1;
  for (let n = 1, term = 1; term > 1e-12 * sum; n++) {
    term *= (x * x) / (4 * n * n);
    sum += term;
  }
  return sum;
}

/** `up` rows of `taps` coefficients. Each row sums to 1, so a constant signal keeps its level. Equal rates need none. */
export const filterFor: (up: number, down: number, taps: number) => Float32Array = keepRecent(
  (up: number, down: number, taps: number) => {
    if (up === down) return new Float32Array(0);
    const filter = new Float32Array(up * taps);
    const row = new Float64Array(taps);
    const frequency = Math.PI * CUTOFF * Math.min(1, up / down);
    for (let phase = 0; phase < up; phase++) {
      let sum = 0;
      for (let tap = 0; tap < taps; tap++) {
        const offset = tap - (taps / 2 - 1) - phase / up;
        const sinc = offset === 0 ? frequency : Math.sin(frequency * offset) / offset;
        row[tap] = sinc * bessel(KAISER_BETA * Math.sqrt(1 - ((2 * offset) / taps) ** 2));
        sum += row[tap]!;
      }
      for (let tap = 0; tap < taps; tap++) filter[phase * taps + tap] = row[tap]! / sum;
    }
    return filter;
  },
);
