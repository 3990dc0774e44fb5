/** The public API of `millrace/spec`. */
export type { LoadedOp, LoadOptions, Registry } from "./registry.js";
