/** Part of the public API of `millrace/rag`. */
export { characterSplitter, markdownSplitter, recursiveSplitter, sentenceSplitter } from "./by-length.js";
export { type SemanticSplitterOptions, semanticSplitter } from "./semantic.js";
export type { Splitter, SplitterOptions } from "./settings.js";
export { type TokenSplitterOptions, tokenSplitter } from "./tokens.js";
