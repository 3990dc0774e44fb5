/** Operonx 0.8 graphs, and the two ops that they have built in. */
export { isOperonx } from "./detect.js";
export { importOperonx } from "./import.js";
export { type ParseInput, type ParseOutput, parse } from "./parse.js";
export { type PromptInput, type PromptMessage, prompt } from "./prompt.js";
