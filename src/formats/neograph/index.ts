export { importNeoGraph } from "./import.js";
export type { NeoGraphNode } from "./nodes.js";
export { isNeoGraph } from "./recognise.js";
