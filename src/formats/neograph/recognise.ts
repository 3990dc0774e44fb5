/** Tells a NeoGraph definition from the other formats. It has no mark of its own, so this goes by its shape. */
import { isPlain } from "../../support/values.js";

/** One typed node or one edge is enough, so that a definition with mistakes still gets the importer's errors. */
export function isNeoGraph(document: unknown): boolean {
  if (!isPlain(document) || Object.hasOwn(document, "millrace") || Object.hasOwn(document, "ops")) return false;
  const { nodes, edges } = document;
  const has = (key: string) => (value: unknown) => isPlain(value) && typeof value[key] === "string";
  return (
    isPlain(nodes) &&
    (Object.values(nodes).some(has("type")) ||
      (Array.isArray(edges) && edges.some(has("from"))) ||
      Object.hasOwn(document, "schema_version"))
  );
}
