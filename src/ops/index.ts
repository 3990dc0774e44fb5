/** The public API of `millrace/ops`: the built-in compute ops. */

export { bm25, bm25Index, bm25Query } from "./bm25.js";
export type { Bm25Index } from "./bm25-index.js";
export { detectVoice, detectVoiceStream } from "./detect-voice.js";
export { fft, fftStream, type Spectra } from "./fft.js";
export { type Fingerprint, type FingerprintInput, fingerprint } from "./fingerprint.js";
export type { Frames } from "./frames.js";
export type { FloatArray, Floats, Matrix } from "./inputs.js";
export { type Clusters, kMeans } from "./k-means.js";
export { logMel, logMelStream } from "./log-mel.js";
export { matmul } from "./matmul.js";
export { meanPool } from "./mean-pool.js";
export { normalize } from "./normalize.js";
export { type QuantizedMatrix, quantize } from "./quantize.js";
export { resample, resampleStream } from "./resample.js";
export type { Samples } from "./samples.js";
export { softmax } from "./softmax.js";
export { countTokens, encodeTokens } from "./tokens.js";
export { type Found, type Metric, topK, topKBatch } from "./top-k.js";
export { topKInt8 } from "./top-k-int8.js";
export type { TokenEncoding } from "./vocabulary.js";
export type { VoiceActivity } from "./voice-gate.js";
