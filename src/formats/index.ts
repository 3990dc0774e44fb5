/** The public API of `millrace/spec`. */
export { describeGraph } from "../plan/description/describe.js";
export type {
  EdgeDescription,
  EdgeKind,
  GraphDescription,
  NodeDescription,
  NodeKind,
} from "../plan/description/description.js";
export { parseDocument } from "../support/documents/parse.js";
export { type CaseOptions, type CaseResult, runCase } from "./cases/run.js";
export { type DiagramFormat, type DrawOptions, drawGraph } from "./diagrams/draw.js";
export { loadGraph } from "./load.js";
export type { NeoGraphNode } from "./neograph/nodes.js";
export { formatOf, graphNamesOf, type SpecFormat } from "./recognise.js";
export type { LoadedOp, LoadGraphOptions, Registry } from "./registry.js";
export { type PackOptions, packGraph } from "./spec/pack.js";
export type { GraphSpec, Spec } from "./spec/types.js";
