/** The mel filter bank: triangles of height 1, whose corners are evenly spaced on the HTK mel scale. */
import { keepRecent } from "./recent.js";

export interface MelBank {
  /** For each band, its first bin and its number of weights. */
  readonly spans: Uint32Array;
  /** The bands' weights, end to end. Each band's are padded with zeros to a whole number of vectors. */
  readonly weights: Float32Array;
}

/** The least energy in a band, so that silence has a logarithm. */
export const ENERGY_FLOOR = 1e-10;
const LANES = 4;

function design(sampleRate: number, length: number, bands: number, minHz: number, maxHz: number): MelBank {
  const [low, high] = [Math.log1p(minHz / 700), Math.log1p(maxHz / 700)];
  const cornerBin = (corner: number): number =>
    (700 * Math.expm1(low + ((high - low) * corner) / (bands + 1)) * length) / sampleRate;
  const spans = new Uint32Array(2 * bands);
  const weights: number[] = [];
  for (let band = 0; band < bands; band++) {
    const [left, centre, right] = [cornerBin(band), cornerBin(band + 1), cornerBin(band + 2)];
    const first = Math.floor(left) + 1;
    const before = weights.length;
    for (let bin = first; bin < Math.min(right, length / 2); bin++) {
      weights.push(Math.min((bin - left) / (centre - left), (right - bin) / (right - centre)));
    }
    while (weights.length % LANES !== 0) weights.push(0);
    spans.set([first, weights.length - before], 2 * band);
  }
  return { spans, weights: Float32Array.from(weights) };
}

/** `length` is that of the transform. */
export const melBankFor: typeof design = keepRecent(design);
