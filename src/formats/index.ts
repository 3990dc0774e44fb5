/** The public API of `millrace/spec`. */

export * from "./diagrams/index.js";
export * from "./documents/index.js";
export { type Format, formatOf, loadGraph } from "./load.js";
export * from "./neograph/index.js";
export * from "./operonx/index.js";
export type { LoadedOp, LoadOptions, Registry } from "./registry.js";
export { packGraph } from "./spec/pack.js";
export type { Spec } from "./spec/schema.js";
