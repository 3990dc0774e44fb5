/** Writes spans as the lines that `trace-file.ts` reads. This runs once for each op, so it makes no strings. */

import type { Attributes } from "../graph/types.js";
import type { GraphDescription } from "../plan/description/description.js";
import {
  BYTES_PER_NUMBER,
  BYTES_PER_UNIT,
  Fragment,
  putDigits,
  putEscaped,
  putFragment,
  putNumber,
  putText,
} from "./json-bytes.js";
import type { Span, Trace } from "./span.js";

const TRACE = new Fragment('{"trace":"');
const ID = new Fragment('","id":');
const PARENT = new Fragment(',"parent":');
const START = new Fragment(',"start":');
const END = new Fragment(',"end":');
const INDEX = new Fragment(',"index":');
const ATTRIBUTES = new Fragment(',"attributes":{');
const RUN_ID = new Fragment('","runId":"');
const TIME = new Fragment('","time":');

/** Names are few, unless `ctx.span` is given ones that vary. */
const MOST_FRAGMENTS = 10_000;
/** More than a line's fixed parts and numbers can take. */
const LINE_BYTES = 128 + 5 * BYTES_PER_NUMBER;
/** Buffers are used again, as a new one for each batch costs more than filling it. */
const [BUFFER_BYTES, MOST_SPARES] = [2 ** 17, 64];
const [COMMA, DOT, CLOSE] = [0x2c, 0x2e, 0x7d];

/** A subgraph is written out wherever it is used, so those that lie past these bounds are left out. */
const [DEEPEST_GRAPH, MOST_NODES] = [100, 20_000];

function bounded(whole: GraphDescription): GraphDescription {
  const root = { ...whole };
  const graphs = [{ graph: root, depth: 0 }];
  let left = MOST_NODES;
  for (const { graph, depth } of graphs) {
    graph.nodes = graph.nodes.map((node) => {
      if (node.graph === undefined) return node;
      left -= node.graph.nodes.length;
      if (left < 0 || depth === DEEPEST_GRAPH) return { ...node, graph: undefined };
      const inner = { ...node.graph };
      graphs.push({ graph: inner, depth: depth + 1 });
      return { ...node, graph: inner };
    });
  }
  return root;
}

interface Introduced {
  readonly key: string;
  /** The end of a trace's line, when it is new and when it is resumed. */
  readonly ends: readonly [Fragment, Fragment];
}

interface Tail extends Pick<Span, "kind" | "name" | "status"> {
  readonly fragment: Fragment;
  /** The one that last came after it. Runs repeat themselves, so this usually saves looking one up. */
  next: Tail | undefined;
}

export class TraceWriter {
  private readonly graphs = new WeakMap<GraphDescription, Introduced>();
  private graphList: WeakRef<GraphDescription>[] = [];
  /** Traces whose runs had not ended when they were headed, and those of them that have ended since `take`. */
  private readonly running = new Set<Trace>();
  private ended: Trace[] = [];
  /** The ends of spans' lines, by name. */
  private readonly tails = new Map<string, Tail[]>();
  private lastTail: Tail | undefined = undefined;
  private readonly keys = new Map<string, Fragment>();
  private filled: Uint8Array<ArrayBuffer>[] = [];
  private taken: Uint8Array<ArrayBuffer>[] = [];
  private readonly spares: ArrayBuffer[] = [];
  private view = new DataView(new ArrayBuffer(BUFFER_BYTES));
  private capacity = BUFFER_BYTES;
  private at = 0;
  /** The trace of the last line, and where in the buffer the start of that line is, up to the end of its id. */
  private trace: Trace | undefined = undefined;
  private leadAt = 0;
  private leadLength = 0;

  /** Leaves room for the fixed parts of a line too. */
  private reserve(count: number): DataView {
    if (this.at + count + LINE_BYTES > this.capacity) this.grow(2 * (this.at + count + LINE_BYTES));
    return this.view;
  }

  private grow(capacity: number): void {
    const larger = new Uint8Array(capacity);
    larger.set(this.written(0));
    this.view = new DataView(larger.buffer);
    this.capacity = capacity;
  }

  private written(from: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.view.buffer, from, this.at - from);
  }

  private put(fragment: Fragment): void {
    this.at = putFragment(this.reserve(fragment.length), this.at, fragment);
  }

  private text(text: string): void {
    this.at = putText(this.reserve(3 * text.length), this.at, text);
  }

  /** Starts a line of the trace, and gives the place after its id. */
  private lead(view: DataView, trace: Trace): number {
    const { at, leadAt, leadLength } = this;
    if (trace === this.trace) {
      for (let done = 0; done < leadLength; done += 8)
        view.setFloat64(at + done, view.getFloat64(leadAt + done, true), true);
      return at + leadLength;
    }
    const end = putEscaped(view, putFragment(view, at, TRACE), trace.id);
    this.trace = trace;
    this.leadAt = at;
    this.leadLength = end - at;
    return end;
  }

  private describe(graph: GraphDescription, key: string): void {
    this.text(`${JSON.stringify({ graph: key, description: bounded(graph) })}\n`);
  }

  private introduce({ id, name, graph }: Trace): Introduced {
    const end = (flag: boolean): Fragment =>
      new Fragment(`,"name":${JSON.stringify(name)},"resumed":${flag},"graph":"${id}"}\n`);
    const introduced = { key: id, ends: [end(false), end(true)] } as const;
    this.describe(graph, id);
    this.graphs.set(graph, introduced);
    if (this.graphList.push(new WeakRef(graph)) % 1024 === 0)
      this.graphList = this.graphList.filter((held) => held.deref() !== undefined);
    return introduced;
  }

  private heading(trace: Trace): void {
    const { id, runId, time, resumed, graph } = trace;
    const end = (this.graphs.get(graph) ?? this.introduce(trace)).ends[resumed ? 1 : 0];
    const view = this.reserve(BYTES_PER_UNIT * (id.length + runId.length) + end.length);
    let at = putEscaped(view, putFragment(view, this.lead(view, trace), RUN_ID), runId);
    // A time has too many digits for 32 bits.
    const high = Math.floor(time / 1e6);
    const low = time - 1e6 * high;
    at = putFragment(view, at, TIME);
    at = high > 0 ? putDigits(view, putNumber(view, at, high), low, 6) : putNumber(view, at, Math.floor(low));
    view.setUint8(at, DOT);
    this.at = putFragment(view, putDigits(view, at + 1, (low - Math.floor(low)) * 1000, 3), end);
  }

  private labelOf(key: string): Fragment {
    const known = this.keys.get(key);
    if (known !== undefined) return known;
    const label = new Fragment(`${JSON.stringify(key)}:`);
    if (this.keys.size < MOST_FRAGMENTS) this.keys.set(key, label);
    return label;
  }

  private attributes(attributes: Attributes): void {
    this.put(ATTRIBUTES);
    const start = this.at;
    for (const key in attributes) {
      const value = attributes[key];
      if (value === undefined) continue;
      if (this.at > start) this.view.setUint8(this.at++, COMMA);
      this.put(this.labelOf(key));
      if (typeof value === "number") this.at = putNumber(this.view, this.at, value);
      else this.text(JSON.stringify(value));
    }
    this.view.setUint8(this.at++, CLOSE);
  }

  private findTail({ kind, name, status }: Span): Tail {
    const tails = this.tails.get(name) ?? [];
    for (const tail of tails) if (tail.kind === kind && tail.status === status) return tail;
    const fragment = new Fragment(`,"kind":"${kind}","name":${JSON.stringify(name)},"status":"${status}"}\n`);
    const tail = { kind, name, status, fragment, next: undefined };
    if (this.tails.size === MOST_FRAGMENTS) this.tails.clear();
    tails.push(tail);
    this.tails.set(name, tails);
    return tail;
  }

  private tailOf(span: Span): Fragment {
    const { lastTail } = this;
    let tail = lastTail?.next;
    if (tail === undefined || tail.name !== span.name || tail.kind !== span.kind || tail.status !== span.status) {
      tail = this.findTail(span);
      if (lastTail !== undefined) lastTail.next = tail;
    }
    this.lastTail = tail;
    return tail.fragment;
  }

  private root({ trace, end }: Span): void {
    this.heading(trace);
    if (end === undefined) this.running.add(trace);
    else if (this.running.size > 0 && this.running.delete(trace)) this.ended.push(trace);
  }

  private line(span: Span): void {
    const { trace, end, index } = span;
    const view = this.reserve(BYTES_PER_UNIT * trace.id.length);
    let at = putNumber(view, putFragment(view, this.lead(view, trace), ID), span.id);
    at = putNumber(view, putFragment(view, at, PARENT), span.parent);
    at = putNumber(view, putFragment(view, at, START), span.start);
    if (end !== undefined) at = putNumber(view, putFragment(view, at, END), end);
    if (index !== undefined) at = putNumber(view, putFragment(view, at, INDEX), index);
    this.at = at;
    if (span.attributes !== undefined) this.attributes(span.attributes);
    if (span.error !== undefined) this.text(`,"error":${JSON.stringify(span.error)}`);
    if (span.input !== undefined) this.text(`,"input":${JSON.stringify(span.input)}`);
    if (span.output !== undefined) this.text(`,"output":${JSON.stringify(span.output)}`);
    this.put(this.tailOf(span));
  }

  get isEmpty(): boolean {
    return this.at === 0 && this.filled.length === 0;
  }

  add(spans: readonly Span[]): void {
    for (const span of spans) {
      if (this.at > 0.9 * BUFFER_BYTES) this.nextBuffer();
      if (span.parent === 0) this.root(span);
      this.line(span);
    }
  }

  private nextBuffer(): void {
    this.filled.push(this.written(0));
    this.view = new DataView(this.spares.pop() ?? new ArrayBuffer(BUFFER_BYTES));
    this.capacity = BUFFER_BYTES;
    this.at = 0;
    this.trace = undefined;
  }

  /** The earlier lines that those not yet taken may refer to, for a file that does not have them. */
  recap(): Uint8Array {
    const { at } = this;
    for (const held of this.graphList) {
      const graph = held.deref();
      if (graph !== undefined) this.describe(graph, this.graphs.get(graph)!.key);
    }
    for (const trace of [...this.ended, ...this.running]) this.heading(trace);
    const lines = this.written(at).slice();
    this.at = at;
    this.trace = undefined;
    return lines;
  }

  /** The lines so far. They are good until the next call. */
  take(): readonly Uint8Array[] {
    for (const { buffer } of this.taken)
      if (buffer.byteLength === BUFFER_BYTES && this.spares.length < MOST_SPARES) this.spares.push(buffer);
    this.nextBuffer();
    this.taken = this.filled;
    this.filled = [];
    this.ended = [];
    return this.taken;
  }
}
