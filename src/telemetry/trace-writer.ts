/**
 * Writes spans as the lines that `trace-file.ts` reads. This runs once for each op, so it puts bytes straight into a
 * buffer: joining strings and encoding them takes three times as long.
 */

import type { Attributes } from "../graph/types.js";
import type { GraphDescription } from "../plan/description/description.js";
import type { Span, Trace } from "./span.js";

const encoder = new TextEncoder();

/** Text that is written often, as whole words of eight bytes. No eight bytes of UTF-8 are a NaN, which might be changed. */
class Fragment {
  readonly length: number;
  readonly words: number[] = [];

  constructor(text: string) {
    const bytes = encoder.encode(text);
    const padded = new Uint8Array(bytes.length + 7);
    const view = new DataView(padded.buffer);
    padded.set(bytes);
    this.length = bytes.length;
    for (let at = 0; at < bytes.length; at += 8) this.words.push(view.getFloat64(at, true));
  }
}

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
const LINE_BYTES = 256;
/** Buffers are used again, as a new one for each batch costs more than filling it. */
const [BUFFER_BYTES, MOST_SPARES] = [2 ** 17, 64];
const [QUOTE, COMMA, DOT, ZERO, BACKSLASH, CLOSE] = [0x22, 0x2c, 0x2e, 0x30, 0x5c, 0x7d];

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

interface Tail extends Pick<Span, "kind" | "status"> {
  readonly fragment: Fragment;
}

export class TraceWriter {
  private readonly graphs = new WeakMap<GraphDescription, Introduced>();
  private graphList: WeakRef<GraphDescription>[] = [];
  /** Traces whose runs had not ended when they were headed, and those of them that have ended since `take`. */
  private readonly running = new Set<Trace>();
  private ended: Trace[] = [];
  /** The ends of spans' lines, by name. */
  private readonly tails = new Map<string, Tail[]>();
  private readonly keys = new Map<string, Fragment>();
  private filled: Uint8Array<ArrayBuffer>[] = [];
  private taken: Uint8Array<ArrayBuffer>[] = [];
  private readonly spares: ArrayBuffer[] = [];
  private bytes = new Uint8Array(BUFFER_BYTES);
  private view = new DataView(this.bytes.buffer);
  private at = 0;
  /** The trace of the last line, and where in the buffer the start of that line is, up to the end of its id. */
  private trace: Trace | undefined = undefined;
  private leadAt = 0;
  private leadLength = 0;

  /** Leaves room for the rest of the line too. */
  private reserve(count: number): void {
    if (this.at + count + LINE_BYTES <= this.bytes.length) return;
    const larger = new Uint8Array(2 * (this.at + count + LINE_BYTES));
    larger.set(this.bytes.subarray(0, this.at));
    this.bytes = larger;
    this.view = new DataView(larger.buffer);
  }

  private put({ words, length }: Fragment): void {
    this.reserve(length);
    const { view, at } = this;
    for (let word = 0; word < words.length; word++) view.setFloat64(at + 8 * word, words[word]!, true);
    this.at = at + length;
  }

  private text(text: string): void {
    this.reserve(3 * text.length);
    this.at += encoder.encodeInto(text, this.bytes.subarray(this.at)).written;
  }

  /** The inside of a JSON string. */
  private escaped(text: string): void {
    this.reserve(text.length);
    const { bytes, at } = this;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH)
        return this.text(JSON.stringify(text).slice(1, -1));
      bytes[at + index] = code;
    }
    this.at = at + text.length;
  }

  private digits(value: number, count: number): void {
    const { bytes, at } = this;
    for (let rest = value | 0, place = at + count - 1; place >= at; place--) {
      const tens = (rest / 10) | 0;
      bytes[place] = ZERO + rest - 10 * tens;
      rest = tens;
    }
    this.at = at + count;
  }

  private number(value: number): void {
    if ((value | 0) !== value || value < 0) return this.otherNumber(value);
    let count = 1;
    for (let rest = value | 0; rest >= 10; rest = (rest / 10) | 0) count++;
    this.digits(value, count);
  }

  private otherNumber(value: number): void {
    if (!Number.isSafeInteger(value) || value < 0) return this.text(JSON.stringify(value));
    const high = Math.floor(value / 1e9);
    this.number(high);
    this.digits(value - 1e9 * high, 9);
  }

  /** Starts a line of the trace, up to the end of its id. */
  private lead(trace: Trace): void {
    if (trace === this.trace) {
      const { leadAt, leadLength } = this;
      this.reserve(leadLength);
      const { view, at } = this;
      for (let done = 0; done < leadLength; done += 4)
        view.setInt32(at + done, view.getInt32(leadAt + done, true), true);
      this.at = at + leadLength;
      return;
    }
    this.trace = trace;
    this.leadAt = this.at;
    this.put(TRACE);
    this.escaped(trace.id);
    this.leadLength = this.at - this.leadAt;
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
    const { runId, time, resumed, graph } = trace;
    const { ends } = this.graphs.get(graph) ?? this.introduce(trace);
    this.lead(trace);
    this.put(RUN_ID);
    this.escaped(runId);
    this.put(TIME);
    this.number(Math.floor(time));
    this.bytes[this.at++] = DOT;
    this.digits((time - Math.floor(time)) * 1000, 3);
    this.put(ends[resumed ? 1 : 0]);
  }

  private attributes(attributes: Attributes): void {
    this.put(ATTRIBUTES);
    const start = this.at;
    for (const key in attributes) {
      const value = attributes[key];
      if (value === undefined) continue;
      if (this.at > start) this.bytes[this.at++] = COMMA;
      const known = this.keys.get(key);
      const label = known ?? new Fragment(`${JSON.stringify(key)}:`);
      if (known === undefined && this.keys.size < MOST_FRAGMENTS) this.keys.set(key, label);
      this.put(label);
      if (typeof value === "number") this.number(value);
      else this.text(JSON.stringify(value));
    }
    this.bytes[this.at++] = CLOSE;
  }

  private tailOf({ kind, name, status }: Span): Fragment {
    const tails = this.tails.get(name) ?? [];
    for (const tail of tails) if (tail.kind === kind && tail.status === status) return tail.fragment;
    const fragment = new Fragment(`,"kind":"${kind}","name":${JSON.stringify(name)},"status":"${status}"}\n`);
    tails.push({ kind, status, fragment });
    if (this.tails.size < MOST_FRAGMENTS) this.tails.set(name, tails);
    return fragment;
  }

  private line(span: Span): void {
    if (span.parent === 0) {
      this.heading(span.trace);
      if (span.end === undefined) this.running.add(span.trace);
      else if (this.running.size > 0 && this.running.delete(span.trace)) this.ended.push(span.trace);
    }
    this.lead(span.trace);
    this.put(ID);
    this.number(span.id);
    this.put(PARENT);
    this.number(span.parent);
    this.put(START);
    this.number(span.start);
    if (span.end !== undefined) {
      this.put(END);
      this.number(span.end);
    }
    if (span.index !== undefined) {
      this.put(INDEX);
      this.number(span.index);
    }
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
      this.line(span);
    }
  }

  private nextBuffer(): void {
    this.filled.push(this.bytes.subarray(0, this.at));
    this.bytes = new Uint8Array(this.spares.pop() ?? new ArrayBuffer(BUFFER_BYTES));
    this.view = new DataView(this.bytes.buffer);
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
    const lines = this.bytes.slice(at, this.at);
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
