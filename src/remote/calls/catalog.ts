/** The ops that a worker can be asked for: those that it was given, and all that they call. */

import type { OpDefinition } from "../../graph/definition.js";
import { NodeFailure } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { differenceOf, fingerprintOf, type Use, usesIn } from "./fingerprint.js";
import type { CallJob } from "./protocol.js";

interface Entry extends Use {
  readonly path: readonly string[];
}

function sharedEnding(left: readonly string[], right: readonly string[]): number {
  let count = 0;
  while (count < left.length && left.at(-1 - count) === right.at(-1 - count)) count++;
  return count;
}

export class Catalog {
  private readonly byName = new Map<string, Entry[]>();
  private readonly worker: string;

  constructor(ops: readonly OpDefinition[], worker: string) {
    this.worker = worker;
    const entries: Entry[] = ops.map((op) => ({ name: op.name, op, options: op.defaults, path: op.name.split("/") }));
    for (const entry of entries) {
      obtain(this.byName, entry.op.name, () => []).push(entry);
      for (const use of entry.op.kind === "graph" ? usesIn(entry.op.graph) : []) {
        entries.push({ ...use, path: [...entry.path, ...use.name.split("/")] });
      }
    }
  }

  /** Throws the reason for refusing the job, if there is one. */
  find({ op, fingerprint, node }: CallJob): OpDefinition {
    const refusal = `The worker ${this.worker} refused the op "${op}"`;
    const path = node.split("/");
    // Ops from one factory have the same name and code, and only their places tell them apart.
    const ranked = (this.byName.get(op) ?? [])
      .map((entry) => ({
        op: entry.op,
        depth: entry.path.length,
        rank: sharedEnding(entry.path, path),
        difference: differenceOf(fingerprintOf(entry), fingerprint),
      }))
      .sort((left, right) => right.rank - left.rank);
    if (ranked.length === 0) {
      throw new NodeFailure(
        "UNKNOWN_NAME",
        `${refusal}: it has none. Export it, or its graph, from the worker's module.`,
      );
    }
    const [best, ...others] = ranked.filter(({ difference }) => difference === undefined);
    if (best === undefined) {
      throw new NodeFailure("GRAPH_CHANGED", `${refusal}: ${ranked[0]!.difference}. Run the same build on both.`);
    }
    const isPlaced = best.rank === best.depth && (best.depth > 1 || path.length === 1);
    if (others.some((other) => other.op !== best.op && (other.rank === best.rank || !isPlaced))) {
      const fix = `Give each its own name or version, or export the graph "${path[0]}" from the worker's module.`;
      throw new NodeFailure("UNKNOWN_NAME", `${refusal}: it has several that look alike. ${fix}`);
    }
    return best.op;
  }
}
