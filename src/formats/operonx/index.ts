/** Operonx 0.8 graphs. */
export { isOperonx } from "./detect.js";
export { importOperonx } from "./import.js";
