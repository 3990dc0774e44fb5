/**
 * Works out which stream each node runs in, and finds the faults in how a graph uses streams.
 * A stream is known by the index of the node that opens it; `TOP`, the input's index, means no stream.
 */

import { type GraphDefinition, type NodeDefinition, refsIn, type Value, valuesOf } from "../graph/definition.js";
import type { FaultCode, GraphFault } from "../support/errors.js";

export const TOP = 0;

function nodesIn(values: readonly Value[]): number[] {
  return values.flatMap((value) => refsIn(value).map((ref) => ref.node));
}

export class Streams {
  /** Per node, the stream that it runs once per item of. For a node that yields, that is its own stream's parent. */
  readonly runsIn: number[] = [];
  /** Per node, the stream that its value belongs to. */
  readonly givesIn: number[] = [];
  /** Per node, the nodes that it waits for. */
  readonly needs: number[][] = [];
  /** Per node, the streams that it closes. A branch has one entry per arm, `TOP` where the arm opens none. */
  readonly closes: number[][] = [];
  /** The stream that the result belongs to. */
  readonly resultIn: number;
  private readonly depth: number[] = [];
  /** Nodes at or downstream of a fault, about which a further fault would only mislead. */
  private readonly doubtful = new Set<number>();
  private readonly nodes: readonly NodeDefinition[];
  private readonly faults: GraphFault[];

  constructor(graph: GraphDefinition, faults: GraphFault[]) {
    this.nodes = graph.nodes;
    this.faults = faults;
    const faulty = new Set(graph.faults.filter(({ code }) => code === "FOREIGN_REF").map(({ node }) => node));
    graph.nodes.forEach((node, index) => {
      if (faulty.has(node.name)) this.doubtful.add(index);
      this.place(node, index);
    });
    this.resultIn = this.placeResult(graph);
    this.checkIterables(graph);
  }

  private fault(code: FaultCode, node: string, message: string): void {
    this.faults.push({ code, node, message });
  }

  private nameOf(node: number): string {
    return `"${this.nodes[node]!.name}"`;
  }

  private streamsOf(nodes: readonly number[]): number[] {
    return nodes.map((node) => this.givesIn[node]!);
  }

  private encloses(outer: number, inner: number): boolean {
    if (outer === TOP) return true;
    let stream = inner;
    while (this.depth[stream]! > this.depth[outer]!) stream = this.runsIn[stream]!;
    return stream === outer;
  }

  /** The innermost of streams that must all lie inside one another. */
  private innermost(streams: readonly number[], name: string, index: number): number {
    let inner = TOP;
    for (const stream of streams) {
      if (this.encloses(inner, stream)) inner = stream;
      else if (!this.encloses(stream, inner)) {
        this.doubtful.add(index);
        const message =
          `It joins the streams of ${this.nameOf(inner)} and ${this.nameOf(stream)}, whose items are unrelated. ` +
          "Close one with collect(ref), or give both to one op with iterate(ref).";
        this.fault("UNRELATED_STREAMS", name, message);
        break;
      }
    }
    return inner;
  }

  private place(node: NodeDefinition, index: number): void {
    const isCloser = node.kind === "collect" || node.kind === "iterate";
    const needs = [...nodesIn(valuesOf(node)), ...node.after];
    if (node.kind === "select") needs.push(node.route);
    // A closer has no effect of its own, so it need not know whether its arm was chosen.
    if (node.guard !== undefined && !isCloser) needs.push(node.guard.route);
    if (needs.some((need) => this.doubtful.has(need))) this.doubtful.add(index);
    this.needs.push(needs);
    this.closes.push([]);

    let yields = node.kind === "call" && node.op.yields;
    let stream: number;
    if (node.kind === "select") {
      stream = this.placeSelect(node, index);
      yields = this.closes[index]!.length > 0;
    } else stream = this.innermost(this.streamsOf(needs), node.name, index);

    if (isCloser && stream !== TOP) {
      this.closes[index] = [stream];
      stream = this.runsIn[stream]!;
    } else if (isCloser && !this.doubtful.has(index)) {
      this.fault("NOT_A_STREAM", node.name, `${node.kind}() needs a ref that comes from a generator. Remove it here.`);
    }
    this.runsIn.push(stream);
    this.givesIn.push(yields ? index : stream);
    this.depth.push(index === TOP ? 0 : this.depth[stream]! + 1);
  }

  /** A branch whose arms open streams of their own is itself a stream: that of the chosen arm. */
  private placeSelect(node: NodeDefinition & { kind: "select" }, index: number): number {
    const arms = node.arms.map((arm) => this.innermost(this.streamsOf(nodesIn([arm])), node.name, index));
    const opened = arms.map((stream) => (stream > node.route ? stream : TOP));
    const outer = arms.map((stream) => (stream > node.route ? this.runsIn[stream]! : stream));
    if (opened.every((stream) => stream === TOP)) {
      return this.innermost([this.givesIn[node.route]!, ...arms], node.name, index);
    }
    this.closes[index] = opened;
    const stream = this.innermost(
      [this.givesIn[node.route]!, ...outer.filter((s) => s <= node.route)],
      node.name,
      index,
    );
    const stray = opened.find((inner) => inner !== TOP && this.runsIn[inner] !== stream);
    if (stray !== undefined) {
      const message =
        `An arm returns the stream of ${this.nameOf(stray)}, which is not at the same depth as the branch. ` +
        "Close it with collect(ref), or move the arm into a graph that returns stream(refs).";
      this.fault("UNCOLLECTED_STREAM", node.name, message);
    }
    return stream;
  }

  private placeResult(graph: GraphDefinition): number {
    const reads = nodesIn([graph.result]);
    if (graph.yields) return this.innermost(this.streamsOf(reads), "result", -1);
    for (const node of new Set(reads)) {
      const stream = this.givesIn[node]!;
      if (stream === TOP) continue;
      const message =
        `The result uses it, but it has one value per item of ${this.nameOf(stream)}. ` +
        "Write collect(ref) for an array, or return stream({ … }) to yield per item.";
      this.fault("UNCOLLECTED_STREAM", this.nodes[node]!.name, message);
    }
    return TOP;
  }

  /** A live iterable can be read only once, so it goes whole to exactly one call of one op. */
  private checkIterables(graph: GraphDefinition): void {
    const readers = new Map<number, number[]>();
    this.nodes.forEach((node, index) => {
      if (node.kind === "iterate" && this.closes[index]!.length > 0) readers.set(index, []);
    });
    if (readers.size === 0) return;
    this.nodes.forEach((node, index) => {
      for (const read of nodesIn(valuesOf(node))) readers.get(read)?.push(index);
    });
    for (const read of nodesIn([graph.result])) readers.get(read)?.push(TOP);

    const pairs = new Set<string>();
    for (const [index, [reader, ...others]] of readers) {
      const node = reader === undefined ? undefined : this.nodes[reader]!;
      const pair = `${reader} ${this.closes[index]![0]}`;
      let problem: string | undefined;
      if (others.length > 0) problem = "It is used more than once. Call iterate(ref) again for each op.";
      else if (node?.kind !== "call")
        problem = "It must be passed straight to an op. To yield items, use stream(refs).";
      else if (node.op.kind === "compute") problem = `The compute op "${node.name}" cannot read a live iterable.`;
      else if (this.runsIn[reader!] !== this.runsIn[index]) {
        problem = `"${node.name}" runs once per item, and an iterable can be read only once. Use collect(ref).`;
      } else if (pairs.has(pair)) problem = `"${node.name}" reads one stream twice. Write iterate({ a, b }) once.`;
      pairs.add(pair);
      if (problem !== undefined) this.fault("MISUSED_ITERATE", this.nodes[index]!.name, problem);
    }
  }
}
