/** Tells the three formats apart. Only Millrace's has a mark of its own, so the others go by their shapes. */
import { type Fields, isPlain } from "../support/values.js";

/** The formats that `loadGraph` reads. */
export type SpecFormat = "millrace" | "operonx" | "neograph";

function isOperonxGraph(document: unknown): boolean {
  if (!isPlain(document)) return false;
  if (typeof document.schema_version === "string" && (document.type === "graph" || isPlain(document.ops))) return true;
  return isPlain(document.ops) && Array.isArray(document.entries);
}

/** One typed node or one edge is enough, so that a definition with mistakes still gets the importer's errors. */
function isNeoGraph(document: Fields): boolean {
  const { nodes, edges } = document;
  if (!isPlain(nodes) || Object.hasOwn(document, "ops")) return false;
  const has = (key: string) => (value: unknown) => isPlain(value) && typeof value[key] === "string";
  return (
    Object.values(nodes).some(has("type")) ||
    (Array.isArray(edges) && edges.some(has("from"))) ||
    Object.hasOwn(document, "schema_version")
  );
}

/** The choices for the load option `graph`: the keys of an Operonx bundle. Any other document has none. */
export function graphNamesOf(document: unknown): string[] {
  if (!isPlain(document) || isOperonxGraph(document)) return [];
  return Object.values(document).every(isOperonxGraph) ? Object.keys(document) : [];
}

/** The format of a parsed document, or undefined if it looks like none of them. */
export function formatOf(document: unknown): SpecFormat | undefined {
  if (!isPlain(document)) return undefined;
  if (Object.hasOwn(document, "millrace")) return "millrace";
  if (isOperonxGraph(document) || graphNamesOf(document).length > 0) return "operonx";
  return isNeoGraph(document) ? "neograph" : undefined;
}
