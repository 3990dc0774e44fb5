/** The graphs that a worker has, and whether one is what a submitter meant. */

import { definitionOf, isOp } from "../../graph/op.js";
import type { Runnable } from "../../graph/types.js";
import { sameBytes, unpack } from "../../journal/pack.js";
import { differences, type Shape, shapeOf } from "../../journal/shape.js";
import { describe, MillraceError, quoted } from "../../support/errors.js";
import { packShape, planOf, type Request } from "./messages.js";

export type AnyOp = Runnable<never, unknown, boolean>;

/** Each goes by its own name, and in an object by its key as well. */
export type Graphs = readonly AnyOp[] | Readonly<Record<string, AnyOp>>;

const SHOWN = 10;

export class Catalogue {
  private readonly byName = new Map<string, AnyOp>();

  constructor(graphs: Graphs) {
    const entries = Object.entries(isOp(graphs) ? {} : (graphs ?? {}));
    if (entries.length === 0) throw invalid('"graphs" must be an array or an object of the ops and graphs to run.');
    for (const [key, op] of entries) {
      if (!isOp(op)) throw invalid(`"graphs.${key}" must be an op or a graph, not ${describe(op)}.`);
      const { name } = definitionOf(op);
      if ((this.byName.get(name) ?? op) !== op) throw invalid(`Two of its graphs are named "${name}". Rename one.`);
      this.byName.set(name, op);
    }
    if (Array.isArray(graphs)) return;
    for (const [key, op] of entries) if (!this.byName.has(key)) this.byName.set(key, op);
  }

  /** Gives the graph, or the reason to refuse the request. */
  find({ graph, shape }: Request): AnyOp | MillraceError {
    const op = this.byName.get(graph);
    if (op === undefined) {
      const known = quoted([...this.byName.keys()].slice(0, SHOWN));
      const fix = "Give it the graph, or send the run to another queue.";
      return new MillraceError("UNKNOWN_NAME", `The worker has no graph "${graph}". It has ${known}. ${fix}`);
    }
    const plan = planOf(op);
    if (shape === undefined || sameBytes(shape, packShape(plan))) return op;
    const theirs = unpack(shape, () => "The submitter's graph") as Shape;
    const found = differences(theirs, shapeOf(plan), { nodes: {}, channels: {} });
    if (found.length === 0) return op;
    const list = found.slice(0, SHOWN).map(({ what, path, how }) => `the ${what} "${path}" ${how}`);
    return new MillraceError(
      "GRAPH_CHANGED",
      `The worker's graph "${graph}" differs from the submitter's: ${list.join("; ")}. Deploy the same code to both.`,
    );
  }
}

function invalid(problem: string): MillraceError {
  return new MillraceError("INVALID_ARGUMENT", `createWorker(): ${problem}`);
}
