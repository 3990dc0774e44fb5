/** The text ops of `millrace/ops`, apart from `fingerprint`. */
export { bm25, bm25Index, bm25Query } from "./bm25.js";
export type { Bm25Index } from "./bm25-index.js";
export { countTokens, encodeTokens } from "./tokens.js";
export type { TokenEncoding } from "./vocabulary.js";
