export { describeGraph } from "../../plan/description/describe.js";
export type {
  EdgeDescription,
  EdgeKind,
  GraphDescription,
  NodeDescription,
  NodeKind,
} from "../../plan/description/description.js";
export { type DiagramFormat, type DrawOptions, drawGraph } from "./draw.js";
