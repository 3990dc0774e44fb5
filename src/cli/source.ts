/** What a command's FILE holds, be it a module or a spec. The code for specs is loaded only for a spec. */
import type { LoadedOp, Registry, SpecFormat } from "../formats/index.js";
import type { Fields } from "../support/values.js";
import { chooseExport, graphNames } from "./modules/exports.js";
import { importModule, isModule } from "./modules/import.js";

export interface SourceOptions {
  readonly graph?: string;
  readonly ops?: string;
}

export interface Source {
  readonly format: "module" | SpecFormat;
  /** The graphs to choose from. It is empty if there is no choice. */
  readonly names: readonly string[];
  /** A module's own exports. */
  readonly exports: Registry;
  /** The exports of the `--ops` module. */
  readonly ops: Registry;
  load(name: string | undefined): LoadedOp;
  /** The part of an input file that is meant for that graph. */
  inputFor(name: string | undefined, input: Fields): Fields;
}

export async function importOps(file: string | undefined): Promise<Registry> {
  return file === undefined ? {} : importModule(file);
}

export async function openSource(file: string, options: SourceOptions): Promise<Source> {
  // First, since on Node 20 every import after a user's module goes by way of the hooks' thread.
  const specs = isModule(file) ? undefined : await import("./specs.js");
  const ops = await importOps(options.ops);
  if (specs !== undefined) return specs.openSpec(file, ops);
  const exports = await importModule(file);
  return {
    format: "module",
    names: graphNames(exports),
    exports,
    ops,
    load: (name) => chooseExport(file, exports, name),
    inputFor: (_name, input) => input,
  };
}
