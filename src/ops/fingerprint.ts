/** `fingerprint`: a text's MinHash signature and hashed term vector. The kernel is `rust-ops/src/fingerprint.rs`. */
import { kernelOp } from "../compute/kernel.js";
import type { Op } from "../graph/types.js";
import { wholeNumber } from "../support/options.js";
import { fingerprintText } from "./fingerprint-twin.js";
import { checkValue } from "./inputs.js";
import { textModule } from "./modules.js";
import { checkText } from "./text-inputs.js";

/** A text, and how to fingerprint it. */
export interface FingerprintInput {
  text: string;
  /** Words per shingle. 3 by default. */
  shingle?: number;
  /** The signature's length. 128 by default. */
  hashes?: number;
  /** The vector's length. 256 by default. */
  dimensions?: number;
}

/** What `fingerprint` gives: signatures by which texts can be compared. */
export interface Fingerprint {
  /** The share of positions at which two signatures agree estimates the Jaccard similarity of the texts' shingles. */
  signature: Uint32Array;
  /** Unit length, or zero for a text with no words. The dot product of two estimates the cosine of their terms. */
  vector: Float32Array;
  words: number;
}

const SHINGLE = wholeNumber(1, 64);
const LENGTH = wholeNumber(1, 65536);

function cost({ text, hashes, dimensions }: Required<FingerprintInput>): number {
  return 3 + (text.length * (hashes + 300)) / 60_000 + (hashes + dimensions) / 300;
}

/** Summarises a text for near-duplicate detection and similarity search, ignoring case, spacing and punctuation. */
export const fingerprint: Op<FingerprintInput, Fingerprint> = /* @__PURE__ */ kernelOp("fingerprint", {
  module: textModule,
  check: (input): Required<FingerprintInput> => ({
    text: checkText("text", input.text),
    shingle: checkValue("shingle", input.shingle, SHINGLE, 3),
    hashes: checkValue("hashes", input.hashes, LENGTH, 128),
    dimensions: checkValue("dimensions", input.dimensions, LENGTH, 256),
  }),
  cost,
  *steps(input, space) {
    const { text, shingle, hashes, dimensions } = input;
    const result = yield [
      { name: "fingerprint", args: [space.text(text), shingle, hashes, dimensions], cost: cost(input) },
    ];
    const packed = result as Uint32Array;
    const vector = new Float32Array(packed.slice(hashes, hashes + dimensions).buffer);
    return { signature: packed.slice(0, hashes), vector, words: packed[hashes + dimensions] };
  },
  twin: fingerprintText,
});
