/** Turns the names in a spec into the code that they stand for. */

import { each } from "../graph/each.js";
import { isOp, op } from "../graph/op.js";
import type { Op } from "../graph/types.js";
import { specError } from "../support/documents/spec-error.js";
import { describe, shorten } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { suggest } from "../support/names.js";
import type { SpecFormat } from "./recognise.js";

/** Ops, plain functions and schemas by name. A module's namespace will do. */
export type Registry = Readonly<Record<string, unknown>>;

/** An op whose types are known only to the spec that it came from. */
export type LoadedOp = Op<Record<string, unknown>, unknown, boolean>;

/** The options of `loadGraph`. */
export interface LoadGraphOptions {
  /** The code that the document names. */
  readonly registry?: Registry;
  /** Reads the document as this format, whatever it looks like. */
  readonly format?: SpecFormat;
  /** Which graph of an Operonx bundle to load. It is needed only if there are several. */
  readonly graph?: string;
  /** Told what does not stop a load or a run, such as a failed op in an Operonx graph. By default, `console.warn`. */
  readonly onWarning?: (message: string) => void;
  /** Reads another document that this one names, such as a NeoGraph subgraph's file. Without it, that is refused. */
  readonly readDocument?: (path: string) => unknown;
  /** The model of a NeoGraph definition. By default the engine's only `llm:` resource, or else `default` or `main`. */
  readonly resource?: string;
  /** The system message of NeoGraph's `llm_call`. */
  readonly instructions?: string;
  /** What NeoGraph's `llm_call` offers and its `tool_dispatch` runs: tools, or ops with an input schema. */
  readonly tools?: readonly unknown[];
}

export class Resolver {
  private readonly entries: Map<string, unknown>;
  private readonly made = new Map<unknown, LoadedOp>();

  constructor(registry: Registry = {}) {
    this.entries = new Map([["each", each], ...Object.entries(registry)]);
    // An op also goes by its own name, unless another entry has that.
    for (const entry of Object.values(registry)) if (isOp(entry)) obtain(this.entries, entry.name, () => entry);
  }

  has(name: string): boolean {
    return this.entries.has(name);
  }

  /** `what` says what is wanted, such as `"reducer"`. `builtIn` names are suggested too. */
  entry(name: string, what: string, path: string, builtIn: Iterable<string> = []): unknown {
    if (this.entries.has(name)) return this.entries.get(name);
    throw specError(
      path,
      `The registry has no ${what} "${shorten(name)}". ${suggest(name, [...builtIn, ...this.entries.keys()])}`,
      "UNKNOWN_NAME",
    );
  }

  /** A plain function, such as a router or a reducer. */
  function<F>(name: string, what: string, path: string): F {
    const entry = this.entry(name, what, path);
    if (typeof entry === "function" && !isOp(entry)) return entry as F;
    throw specError(
      path,
      `The ${what} "${name}" must be a plain function, not ${isOp(entry) ? "an op" : describe(entry)}.`,
    );
  }

  /** A plain function becomes an op of that name. */
  op(name: string, path: string): LoadedOp {
    const entry = this.entry(name, "op", path);
    if (isOp(entry)) return entry;
    return obtain(
      this.made,
      name,
      () => op(name, this.function<() => object>(name, "op", path)) as unknown as LoadedOp,
    );
  }
}
