/** What NeoGraph is given in code for its model nodes. Here that is load options, and the engine's resources. */
import { lasting } from "../../ai/models/error.js";
import { nodeDefaults } from "../../ai/ops/settings.js";
import type { OpContext } from "../../graph/types.js";
import { quoted } from "../../support/errors.js";
import type { Fields } from "../../support/values.js";
import type { LoadGraphOptions } from "../registry.js";
import type { ChannelMap } from "./channels.js";
import type { ImportedNode } from "./nodes.js";
import type { Place } from "./place.js";

export type ModelOptions = Pick<LoadGraphOptions, "resource" | "instructions" | "tools">;

export interface ModelContext extends ModelOptions {
  readonly channels: ChannelMap;
  /** Whether the definition has a `retry_policy`. */
  readonly hasRetry: boolean;
}

export type ModelNodeType = (settings: Fields, place: Place, context: ModelContext) => ImportedNode;

/** With none to choose from it gives "main", so that the usual error says how to add one. */
export function defaultResource(resources: OpContext["resources"], category: string, preferred?: string): string {
  const keys: string[] = [];
  // `compare` lends its resources by inheritance.
  for (const key in resources) if (key.startsWith(`${category}:`)) keys.push(key);
  const named = [preferred ?? [], "default", "main"].flat().find((name) => keys.includes(`${category}:${name}`));
  if (named !== undefined || keys.length <= 1) return named ?? keys[0] ?? preferred ?? "main";
  const fix =
    preferred === undefined ? 'Name one "main", or give the load option "resource".' : `Name one "${preferred}".`;
  throw lasting("UNKNOWN_RESOURCE", `The definition does not say which of ${quoted(keys)} to use. ${fix}`);
}

export function requireChannels({ channels }: ModelContext, place: Place, ...names: string[]): void {
  const missing = names.filter((name) => !channels.has(name));
  if (missing.length > 0) throw place.error(`This type of node needs ${quoted(missing)} in "channels".`);
}

/** It is retried as model ops are, unless the definition has a policy of its own. */
export function modelNode(
  { hasRetry }: ModelContext,
  run: (state: Fields, context: OpContext) => Promise<Fields>,
): ImportedNode {
  return { run, mayCommand: false, ...(!hasRetry && { retry: nodeDefaults({}).retry }) };
}
