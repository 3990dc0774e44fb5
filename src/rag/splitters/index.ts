/** Part of the public API of `millrace/rag`. */
export { characterSplitter, recursiveSplitter } from "./by-length.js";
export type { Splitter, SplitterOptions } from "./settings.js";
