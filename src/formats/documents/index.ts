/** Reading JSON and YAML documents, and running the conformance cases that are written in them. */

export { parseDocument } from "../../support/documents/parse.js";
export { type CaseOptions, type CaseResult, runCase } from "./run-case.js";
