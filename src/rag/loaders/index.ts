/** Part of the public API of `millrace/rag`. */
export type { Format } from "./formats.js";
export type { ListedSource } from "./list.js";
export { type LoadResult, listSources, loadDocument, loadDocuments } from "./ops.js";
export type { ListOptions, LoadOptions } from "./options.js";
export type { Problem, ProblemReason } from "./problem.js";
