/** Connects a subgraph's channels to its parent's. */
import type { Channel } from "../../graph/channels.js";
import { copy, type Fields } from "../../support/values.js";
import type { LoadedOp } from "../registry.js";
import type { ChannelMap } from "./channels.js";
import { byCodePoint } from "./naming.js";
import type { ImportedNode } from "./nodes.js";

export interface ImportedGraph {
  readonly op: LoadedOp;
  readonly channels: ChannelMap;
}

type ChannelNames = ReadonlyMap<string, string>;

/** In NeoGraph the parent's value is a write to the subgraph's channel, where a state graph would take it as it is. */
function written({ initial, reducers }: Channel, write: unknown): unknown {
  return reducers.reduce((value, reduce) => reduce(value, write), copy(initial));
}

/** An empty map passes the channels that both have, under their own names. */
export function subgraphNode(
  { op, channels }: ImportedGraph,
  parent: ChannelMap,
  inputMap: ChannelNames,
  outputMap: ChannelNames,
): ImportedNode {
  const shared = new Map([...channels.keys()].filter((name) => parent.has(name)).map((name) => [name, name]));
  const inputs = [...(inputMap.size > 0 ? inputMap : shared)].filter(
    ([from, to]) => parent.has(from) && channels.has(to),
  );
  // Of two channels that are mapped to one, the later name wins.
  inputs.sort(([left], [right]) => byCodePoint(left, right));
  return {
    run: op,
    input: (state: Fields) =>
      Object.fromEntries(inputs.map(([from, to]) => [to, written(channels.get(to)!, state[from])])),
    mayCommand: false,
    passes: outputMap.size > 0 ? outputMap : shared,
  };
}
