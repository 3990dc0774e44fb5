/** The public API of `millrace/ops`: the built-in compute ops. */
export { type Fingerprint, type FingerprintInput, fingerprint } from "./fingerprint.js";
export type { Matrix } from "./inputs.js";
export { matmul } from "./matmul.js";
export { type Metric, topK, topKBatch } from "./top-k.js";
