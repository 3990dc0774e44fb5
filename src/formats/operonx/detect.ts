/** Recognises Operonx's files by their shape, without loading the importer. */
import { isPlain } from "../../support/values.js";

export function isOperonxGraph(document: unknown): boolean {
  if (!isPlain(document)) return false;
  if (typeof document.schema_version === "string" && (document.type === "graph" || isPlain(document.ops))) return true;
  return isPlain(document.ops) && Array.isArray(document.entries);
}

/** Whether a parsed document is an Operonx `graph.json`, or a bundle of them. */
export function isOperonx(document: unknown): boolean {
  if (isOperonxGraph(document)) return true;
  const graphs = isPlain(document) ? Object.values(document) : [];
  return graphs.length > 0 && graphs.every(isOperonxGraph);
}
