/** Decides which streams must not be paused, and which may be stopped early. */
import { type GraphDefinition, refsIn } from "../graph/definition.js";
import { type Streams, TOP } from "./streams.js";

/** Groups streams that are joined by live iterables: pausing one of them can stall the others. Adds to `rejoined` where two ways meet. */
function pipelines({ nodes }: GraphDefinition, streams: Streams, rejoined: number[] = []): (stream: number) => number {
  const leader = nodes.map((_, index) => index);
  const find = (start: number): number => {
    let stream = start;
    while (leader[stream] !== stream) {
      leader[stream] = leader[leader[stream]!]!;
      stream = leader[stream]!;
    }
    return stream;
  };
  nodes.forEach((node, index) => {
    const closers =
      node.kind === "select" ? [index] : streams.needs[index]!.filter((n) => nodes[n]!.kind === "iterate");
    for (const stream of closers.flatMap((closer) => streams.closes[closer]!)) {
      if (stream === TOP) continue;
      if (find(stream) === find(index)) rejoined.push(stream);
      leader[find(stream)] = find(index);
    }
  });
  return find;
}

/** The streams of pipelines that fork and meet again, where one way may need many items before the other is read. */
export function rejoiningStreams(graph: GraphDefinition, streams: Streams): Set<number> {
  const rejoined: number[] = [];
  const pipelineOf = pipelines(graph, streams, rejoined);
  const forked = new Set(rejoined.map(pipelineOf));
  return new Set(streams.closes.flat().filter((stream) => forked.has(pipelineOf(stream))));
}

/**
 * The streams whose items wait for the stream's own end, as when each item is divided by the total of all.
 * A bounded buffer would fill and never drain, so these get none.
 */
export function selfAwaitingStreams(graph: GraphDefinition, streams: Streams): Set<number> {
  const { needs, closes, runsIn, givesIn } = streams;
  if (closes.every((closed) => closed.length === 0)) return new Set();
  const pipelineOf = pipelines(graph, streams);
  const awaited = new Map<number, Set<number>>();
  const firstCloser = new Map<number, number>();
  const awaits = (stream: number, node: number): void => {
    const pipeline = pipelineOf(stream);
    awaited.set(pipeline, (awaited.get(pipeline) ?? new Set<number>()).add(node));
  };
  const awaitsFrom = (inner: number, need: number): void => {
    for (let stream = inner; stream > givesIn[need]!; stream = runsIn[stream]!) awaits(stream, need);
  };
  const closedBy = (node: number): number[] => closes[node]!.filter((stream) => stream !== TOP);

  graph.nodes.forEach((_, index) => {
    for (const pipeline of closedBy(index).map(pipelineOf)) {
      if (!firstCloser.has(pipeline)) firstCloser.set(pipeline, index);
    }
    for (const need of needs[index]!) {
      if (need === TOP || graph.nodes[need]!.kind === "iterate") continue;
      // What holds back a generator or the reader of an iterable holds back its pipeline.
      awaits(index, need);
      for (const inner of [runsIn[index]!, ...closedBy(index)]) awaitsFrom(inner, need);
    }
  });
  for (const { node } of refsIn(graph.result)) awaitsFrom(streams.resultIn, node);

  const stuck = new Set<number>();
  for (const [pipeline, closer] of firstCloser) {
    // Every cycle has a step back in the node order, and is broken at the pipeline where that is.
    const reached = new Set([...(awaited.get(pipeline) ?? [])].filter((node) => node >= closer));
    for (const node of reached) {
      const closed = closedBy(node).map(pipelineOf);
      if (closed.includes(pipeline) && waitsForEnd(graph, streams, node, reached)) {
        stuck.add(pipeline);
        break;
      }
      for (const need of needs[node]!) reached.add(need);
      for (const other of closed)
        if (other !== pipeline) for (const need of awaited.get(other) ?? []) reached.add(need);
    }
  }
  return new Set(givesIn.filter((stream, index) => stream === index && index !== TOP && stuck.has(pipelineOf(index))));
}

/** An iterable that only feeds a later stream of the same pipeline passes items on; it does not wait for the last. */
function waitsForEnd({ nodes }: GraphDefinition, streams: Streams, closer: number, reached: Set<number>): boolean {
  if (nodes[closer]!.kind !== "iterate") return nodes[closer]!.kind === "collect";
  return [...reached].some((node) => streams.needs[node]!.includes(closer) && streams.givesIn[node] !== node);
}

/** The streams in which every node works towards a live iterable, so that nothing else needs their items. */
export function channelOnlyStreams(graph: GraphDefinition, streams: Streams): Set<number> {
  const { needs, closes, runsIn, givesIn } = streams;
  const used = new Set([...needs.flat(), ...refsIn(graph.result).map((ref) => ref.node)]);
  const hasOtherUse = new Set([streams.resultIn]);
  for (let node = graph.nodes.length - 1; node > TOP; node--) {
    if (!used.has(node)) hasOtherUse.add(givesIn[node]!);
    if (hasOtherUse.has(node)) hasOtherUse.add(runsIn[node]!);
  }
  const collected = new Set(closes.filter((_, node) => graph.nodes[node]!.kind === "collect").flat());
  return new Set(closes.flat().filter((stream) => !hasOtherUse.has(stream) && !collected.has(stream)));
}
