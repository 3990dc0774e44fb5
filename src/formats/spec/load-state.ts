/** Builds a state graph from its spec. */

import { append, type Channel, merge, overwrite, type Reducer, reducer } from "../../graph/channels.js";
import { isOp } from "../../graph/op.js";
import { END, node, START } from "../../graph/state.js";
import { compileExpression, unknownName } from "../../plan/expression/compile.js";
import { ExpressionError } from "../../plan/expression/parse.js";
import { stateGraph } from "../../state-graph.js";
import { specError } from "../../support/documents/spec-error.js";
import { NodeFailure } from "../../support/errors.js";
import type { Fields } from "../../support/values.js";
import type { LoadedOp } from "../registry.js";
import { at, check, checkKind } from "./check.js";
import { type Linker, readLimit } from "./linker.js";
import { isModel, loadModel } from "./models.js";
import { readValue } from "./read-value.js";
import { CHANNEL, PLAIN_EDGE, ROUTERS, STATE_NODES, type StateNodeSpec, type StateSpec } from "./schema.js";

type Evaluate = (state: Fields) => unknown;

export const BUILT_IN_CHANNELS = new Map<string, (initial?: never) => Channel<never, never>>(
  Object.entries({ overwrite, append, merge }) as never,
);
export const ENDS = new Map([
  ["START", START],
  ["END", END],
]);

/** The expressions that routers and nodes were made from, so that they can be packed again. */
export const writtenAs = new WeakMap<object, { readonly expr: string } | { readonly update: Record<string, string> }>();

/** Reads `"START"` and `"END"` wherever a node may be named. */
function readEnds(names: unknown): unknown {
  if (typeof names === "string") return ENDS.get(names) ?? names;
  if (Array.isArray(names)) return names.map(readEnds);
  return names && Object.fromEntries(Object.entries(names).map(([label, name]) => [label, readEnds(name)]));
}

function loadChannel(given: unknown, linker: Linker, path: string): Channel {
  const spec = check(CHANNEL, given, path);
  const { reducer: listed = "overwrite", initial: written } =
    typeof spec === "string" ? { reducer: spec, initial: undefined } : spec;
  const initial = readValue(written, at(path, "initial"), linker.resolver);
  const names = [listed].flat();
  const unknown = names.find((name) => !BUILT_IN_CHANNELS.has(name) && !linker.resolver.has(name));
  if (unknown !== undefined) linker.resolver.entry(unknown, "reducer", path, BUILT_IN_CHANNELS.keys());
  const reducers = names.map(
    (name) => BUILT_IN_CHANNELS.get(name)?.().reducers[0] ?? linker.resolver.function(name, "reducer", path),
  );
  try {
    const first = BUILT_IN_CHANNELS.get(names[0]!)?.(initial as never).initial ?? initial;
    return reducer(first, ...(reducers as [Reducer<unknown, unknown>]));
  } catch (error) {
    throw specError(path, (error as Error).message);
  }
}

class StateLoader {
  private readonly linker: Linker;
  private readonly channels: readonly string[];

  constructor(linker: Linker, channels: readonly string[]) {
    this.linker = linker;
    this.channels = channels;
  }

  private expression(source: string, path: string): Evaluate {
    const { channels } = this;
    try {
      return compileExpression<Fields>(source, (name) => {
        if (channels.includes(name)) return (state) => state[name];
        if (name === "state") return (state) => state;
        throw unknownName(name, channels);
      });
    } catch (error) {
      throw error instanceof ExpressionError ? specError(path, `The expression is wrong: ${error.message}.`) : error;
    }
  }

  private run(spec: StateNodeSpec, path: string): unknown {
    if (isModel(spec)) return loadModel(spec, path, this.linker.resolver);
    if ("graph" in spec) return this.linker.callee(spec, at(path, "graph"));
    if ("op" in spec) {
      const { resolver } = this.linker;
      const entry = resolver.entry(spec.op, "op", path);
      return isOp(entry) ? entry : resolver.function(spec.op, "op", path);
    }
    const writes = Object.entries(spec.update).map(([channel, source]) => {
      if (!this.channels.includes(channel))
        throw specError(at(path, "update"), `There is no channel "${channel}".`, "UNKNOWN_NAME");
      return [channel, this.expression(source, at(at(path, "update"), channel))] as const;
    });
    const update: Evaluate = (state) =>
      Object.fromEntries(writes.map(([channel, evaluate]) => [channel, evaluate(state)]));
    writtenAs.set(update, { update: { ...spec.update } });
    return update;
  }

  node(given: unknown, path: string): unknown {
    const spec = checkKind(STATE_NODES, typeof given === "string" ? { op: given } : given, path);
    const options: Fields = { ...this.linker.options(spec, path), goto: readEnds(spec.goto) };
    for (const side of ["input", "output"]) {
      const map = (spec as Fields)[side];
      options[side] = typeof map === "string" ? this.linker.resolver.function(map, "function", at(path, side)) : map;
    }
    return node(this.run(spec, path) as never, options);
  }

  edge(given: unknown, path: string): unknown {
    if (Array.isArray(given)) return readEnds(check(PLAIN_EDGE, given, path));
    const spec = checkKind(ROUTERS, given, path);
    const [from, targets] = [readEnds(spec.from), readEnds(spec.targets)];
    if ("router" in spec)
      return [from, this.linker.resolver.function(spec.router, "router", at(path, "router")), targets];
    const evaluate = this.expression(spec.expr, at(path, "expr"));
    const hasLabels = targets !== undefined && !Array.isArray(targets);
    const router: Evaluate = (state) => (hasLabels ? evaluate(state) : readEnds(requireRoute(evaluate(state))));
    writtenAs.set(router, { expr: spec.expr });
    return [from, router, targets];
  }
}

/** Data must not be able to pose as a `send`. */
function requireRoute(route: unknown): unknown {
  if ([route].flat().every((name) => typeof name === "string")) return route;
  throw new NodeFailure("UNKNOWN_NODE", "Its expression must give a node's name, 'END', or a list of those.");
}

export function loadState(name: string, spec: StateSpec, linker: Linker, path: string): LoadedOp {
  const loader = new StateLoader(linker, Object.keys(spec.channels));
  const each = (field: "channels" | "nodes", load: (given: unknown, path: string) => unknown): Fields =>
    Object.fromEntries(Object.entries(spec[field]).map(([key, given]) => [key, load(given, at(at(path, field), key))]));
  for (const key of ENDS.keys())
    if (Object.hasOwn(spec.nodes, key)) throw specError(at(path, "nodes"), `"${key}" cannot be a node's name.`);
  const options = {
    channels: each("channels", (given, where) => loadChannel(given, linker, where)),
    nodes: each("nodes", (given, where) => loader.node(given, where)),
    edges: spec.edges.map((edge, index) => loader.edge(edge, at(at(path, "edges"), index))),
    maxSteps: readLimit(spec.maxSteps),
    defaults: spec.defaults && linker.options(spec.defaults, at(path, "defaults")),
    input: linker.schema(spec.schemas?.input, at(at(path, "schemas"), "input")),
    ...linker.options(spec.options, at(path, "options")),
  };
  return stateGraph(name, options as never) as unknown as LoadedOp;
}
