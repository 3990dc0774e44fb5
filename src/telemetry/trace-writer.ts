/**
 * Writes spans as the lines that `trace-file.ts` reads. This runs once for each op, so it puts bytes straight into a
 * buffer: joining strings and encoding them takes three times as long.
 */
import type { GraphDescription } from "../formats/diagrams/description.js";
import type { Attributes } from "../graph/types.js";
import type { Span, Trace } from "./span.js";

const encoder = new TextEncoder();

/** Text that is written often, as whole words of four bytes. */
class Fragment {
  readonly length: number;
  readonly words: Int32Array;

  constructor(text: string) {
    const bytes = encoder.encode(text);
    const padded = new Uint8Array(4 * Math.ceil(bytes.length / 4));
    padded.set(bytes);
    this.length = bytes.length;
    this.words = new Int32Array(padded.length / 4).map((_, at) => new DataView(padded.buffer).getInt32(4 * at, true));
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
const [QUOTE, COMMA, DOT, ZERO, BACKSLASH, CLOSE] = [0x22, 0x2c, 0x2e, 0x30, 0x5c, 0x7d];

interface Tail extends Pick<Span, "kind" | "status"> {
  readonly fragment: Fragment;
}

export class TraceWriter {
  /** The end of a trace's line, when it is new and when it is resumed. */
  private readonly graphs = new WeakMap<GraphDescription, readonly [Fragment, Fragment]>();
  /** The ends of spans' lines, by name. */
  private readonly tails = new Map<string, Tail[]>();
  private readonly keys = new Map<string, Fragment>();
  private bytes = new Uint8Array(2 ** 17);
  private view = new DataView(this.bytes.buffer);
  private at = 0;

  /** Leaves room for the rest of the line too. */
  private reserve(count: number): void {
    if (this.at + count + LINE_BYTES <= this.bytes.length) return;
    const larger = new Uint8Array(2 * (this.at + count + LINE_BYTES));
    larger.set(this.bytes);
    this.bytes = larger;
    this.view = new DataView(larger.buffer);
  }

  private put({ words, length }: Fragment): void {
    this.reserve(length);
    const { view, at } = this;
    for (let word = 0; word < words.length; word++) view.setInt32(at + 4 * word, words[word]!, true);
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
    if (!Number.isSafeInteger(value) || value < 0) return this.text(JSON.stringify(value));
    if (value >= 1e9) {
      this.number(Math.floor(value / 1e9));
      return this.digits(value % 1e9, 9);
    }
    let count = 1;
    for (let bound = 10; value >= bound; bound *= 10) count++;
    this.digits(value, count);
  }

  private heading({ id, runId, name, time, resumed, graph }: Trace): void {
    let ends = this.graphs.get(graph);
    if (ends === undefined) {
      const end = (flag: boolean): Fragment =>
        new Fragment(`,"name":${JSON.stringify(name)},"resumed":${flag},"graph":"${id}"}\n`);
      ends = [end(false), end(true)];
      this.graphs.set(graph, ends);
      this.text(`${JSON.stringify({ graph: id, description: graph })}\n`);
    }
    this.put(TRACE);
    this.escaped(id);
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
    if (span.parent === 0) this.heading(span.trace);
    this.put(TRACE);
    this.escaped(span.trace.id);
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

  lines(spans: readonly Span[]): Uint8Array {
    this.at = 0;
    for (const span of spans) this.line(span);
    return this.bytes.slice(0, this.at);
  }
}
