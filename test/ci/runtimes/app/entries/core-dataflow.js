export { createEngine, graph, op } from "millrace";
