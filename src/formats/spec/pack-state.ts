/** Writes a state graph as a spec. */
import type { Channel } from "../../graph/channels.js";
import { definitionOf, isOp } from "../../graph/op.js";
import { type Edge, NodeWithOptions } from "../../graph/state.js";
import type { StatePlan } from "../../plan/state-plan.js";
import type { Fields } from "../../support/values.js";
import { BUILT_IN_CHANNELS, ENDS, writtenAs } from "./load-state.js";
import { cannotPack, compact, type Packer, unlessEmpty, writeLimit } from "./packer.js";
import type { StateSpec } from "./schema.js";

function writeEnds(names: unknown): unknown {
  if (typeof names === "string") return [...ENDS].find(([, end]) => end === names)?.[0] ?? names;
  if (Array.isArray(names)) return names.map(writeEnds);
  return names && Object.fromEntries(Object.entries(names).map(([label, name]) => [label, writeEnds(name)]));
}

function packChannel(
  name: string,
  { reducers }: Channel,
  initial: unknown,
  packer: Packer,
  graph: string,
): StateSpec["channels"][string] {
  const names = reducers.map((reducer) => {
    const builtIn = [...BUILT_IN_CHANNELS].find(([, make]) => make().reducers[0] === reducer)?.[0];
    const own = builtIn ?? packer.nameOf(reducer, `a reducer of its channel "${name}"`, graph);
    if (builtIn !== undefined || !BUILT_IN_CHANNELS.has(own)) return own;
    throw cannotPack(
      graph,
      `a reducer of its channel "${name}" has the name of a built-in one. Register it under another.`,
    );
  });
  const [written, usual] = [initial, BUILT_IN_CHANNELS.get(names[0]!)?.().initial].map((value) =>
    packer.literal(value, graph, name),
  );
  const isUsual = JSON.stringify(written) === JSON.stringify(usual);
  const reducer = names.length === 1 ? names[0]! : names;
  return isUsual && typeof reducer === "string"
    ? reducer
    : compact({ reducer, initial: isUsual ? undefined : written });
}

function packNode(given: unknown, packer: Packer, path: string): unknown {
  const { run, options = {} } = given instanceof NodeWithOptions ? given : { run: given, options: undefined };
  const { input, output, goto, ...rest } = options as Fields;
  const written = writtenAs.get(run as object);
  const callee = written ?? (isOp(run) ? packer.callee(definitionOf(run), path) : packer.nameOf(run, "it", path));
  const map = (value: unknown, side: string): unknown =>
    typeof value === "function" ? packer.nameOf(value, `its "${side}"`, path) : value && { ...value };
  const fields = compact({
    input: map(input, "input"),
    output: map(output, "output"),
    goto: writeEnds(goto),
    ...packer.options(rest, path),
  });
  if (typeof callee !== "string") return { ...structuredClone(callee), ...fields };
  return unlessEmpty(fields) ? { op: callee, ...fields } : callee;
}

function packEdge([from, to, targets]: Edge<never>, packer: Packer, graph: string): unknown {
  if (typeof to !== "function") return writeEnds([from, to]);
  const router = writtenAs.get(to) ?? { router: packer.nameOf(to, "its router", `${graph}/${writeEnds(from)}`) };
  return compact({ from: writeEnds(from), ...router, targets: writeEnds(targets) });
}

export function packState({ source, initial }: StatePlan, packer: Packer, path: string): StateSpec {
  const { channels, nodes, edges, maxSteps, defaults, input } = source;
  for (const name of ENDS.keys())
    if (Object.hasOwn(nodes, name))
      throw cannotPack(`${path}/${name}`, "a spec keeps that name for itself. Rename it.");
  return compact({
    schemas: input && { input: packer.nameOf(input, "its input schema", path) },
    channels: Object.fromEntries(
      Object.entries(channels).map(([name, channel]) => [
        name,
        packChannel(name, channel, initial[name], packer, path),
      ]),
    ),
    nodes: Object.fromEntries(
      Object.entries(nodes).map(([name, node]) => [name, packNode(node, packer, `${path}/${name}`)]),
    ),
    edges: edges.map((edge) => packEdge(edge as Edge<never>, packer, path)),
    maxSteps: writeLimit(maxSteps),
    defaults: unlessEmpty(packer.options(defaults, path)),
  });
}
