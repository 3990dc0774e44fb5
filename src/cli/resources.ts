/** What `ctx.resources` is on the command line: a resource file's entries, and what modules export as `resources`. */
import { existsSync } from "node:fs";
import { type Fields, isPlain } from "../support/values.js";
import { UsageError } from "./exit.js";
import { warn } from "./output.js";
import type { Source } from "./source.js";

export interface ResourceOptions {
  readonly resources?: string;
}

/** Call it before importing a module, which may read what `.env` sets. With no file it loads nothing. */
export async function readResources({ resources: file }: ResourceOptions): Promise<Fields> {
  if (file === "") throw new UsageError("--resources needs a file's name.");
  if (file === undefined && !existsSync("resources.yaml")) return {};
  const { bootstrap } = await import("../ai/index.js");
  return bootstrap({ file, onWarning: warn });
}

/** A module's entries win. `Object.assign` also copies the symbol that says which file a set came from. */
export function resourcesOf(named: Fields, { exports, ops }: Pick<Source, "exports" | "ops">): Fields {
  return Object.assign({}, named, ...[exports.resources, ops.resources].filter(isPlain));
}
