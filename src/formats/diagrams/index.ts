export { describeGraph } from "./describe.js";
export type { EdgeDescription, EdgeKind, GraphDescription, NodeDescription, NodeKind } from "./description.js";
export { type DiagramFormat, type DrawOptions, drawGraph } from "./draw.js";
