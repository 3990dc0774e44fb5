/** Finds the graphs among a module's exports. */
import type { LoadedOp, Registry } from "../../formats/index.js";
import { isOp, op, signatureOf } from "../../index.js";
import { quoted, shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import type { Fields } from "../../support/values.js";
import { UsageError } from "../exit.js";

export function isGraph(value: unknown): value is LoadedOp {
  return isOp(value) && signatureOf(value).kind === "graph";
}

/** The export's name for each of its graphs, or for each of its ops if it has no graph. */
export function graphNames(exports: Registry): string[] {
  const wanted = Object.values(exports).some(isGraph) ? isGraph : isOp;
  const entries = Object.entries(exports).filter(([, value]) => wanted(value));
  return [...new Map(entries.map(([name, value]) => [value, name])).values()];
}

/** `name` is an export's name or an op's own. Without it: the default export, or else the only graph. */
export function chooseExport(file: string, exports: Registry, name: string | undefined): LoadedOp {
  const names = graphNames(exports);
  const chosen =
    name ?? (typeof exports.default === "function" ? "default" : names.length === 1 ? names[0] : undefined);
  if (chosen === undefined) {
    if (names.length > 0) throw new UsageError(`${file} exports ${quoted(names)}. Choose one with --graph NAME.`);
    throw new UsageError(`${file} exports no graph. Add "export default" before one, or name a function with --graph.`);
  }
  const found = Object.hasOwn(exports, chosen)
    ? exports[chosen]
    : Object.values(exports).find((value) => isOp(value) && value.name === chosen);
  if (isOp(found)) return found;
  if (typeof found === "function") return op(chosen, found as (input: Fields) => object);
  throw new UsageError(`${file} exports no graph "${shorten(chosen)}". ${suggest(chosen, names)}`);
}
