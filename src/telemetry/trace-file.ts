/**
 * Reads the trace file: JSON Lines, so that it can be appended to, searched and cut short. A line is one of
 *
 *   { "millrace": "trace", "version": 1 }
 *   { "graph": KEY, "description": … }                            before the first trace that needs it
 *   { "trace": ID, "runId", "name", "time", "resumed", "graph": KEY }
 *   { "trace": ID, "id", "parent", "kind", "name", "start", … }   a later line for a span replaces an earlier one
 */

import type { GraphDescription } from "../plan/description/description.js";
import { describe, MillraceError } from "../support/errors.js";
import { requireOptions, someText } from "../support/options.js";
import { isPlain } from "../support/values.js";
import type { RecordedTrace, SpanRecord, Trace } from "./span.js";

const VERSION = 1;
export const FILE_HEADER = `{"millrace":"trace","version":${VERSION}}\n`;

type Line = Record<string, unknown>;

/** A parent's id must be lower, or whatever walks up the tree might never stop. */
const isSpan = ({ id, parent, start, end = start, kind, name, status }: Line): boolean =>
  [id, parent].every(Number.isSafeInteger) &&
  (parent as number) < (id as number) &&
  [start, end].every(Number.isFinite) &&
  [kind, name, status].every((text) => typeof text === "string");

const isGraph = (graph: unknown): graph is GraphDescription =>
  isPlain(graph) && [graph.nodes, graph.edges, graph.order].every(Array.isArray);

/** Takes a trace file a piece at a time, so that one that is large or still growing can be followed. */
export interface TraceReader {
  /** A piece may end anywhere, even inside a character. */
  push(piece: string | Uint8Array): void;
  /** Reads a last line that has no line break. */
  end(): void;
  /** Those so far, oldest first. */
  traces(): RecordedTrace[];
  /** Lines that could not be used, such as one that a crash cut short. */
  readonly skipped: number;
}

/** Options of `readTraces` and `traceReader`. */
export interface TraceReaderOptions {
  /** Names the file in errors. */
  readonly file?: string;
}

/** The whole of a file may be longer than a string can be. */
const BYTES_AT_ONCE = 2 ** 24;

class LineReader implements TraceReader {
  skipped = 0;
  private readonly file: string;
  private readonly graphs = new Map<unknown, GraphDescription>();
  private readonly found = new Map<unknown, { trace: Trace; spans: SpanRecord[] }>();
  private decoder: TextDecoder | undefined;
  private rest = "";
  private hasHeader = false;

  constructor(file: string) {
    this.file = file;
  }

  push(piece: string | Uint8Array): void {
    if (typeof piece === "string") return this.split(piece);
    if (!(piece instanceof Uint8Array))
      throw new MillraceError("INVALID_ARGUMENT", `A trace is read from text or bytes, not ${describe(piece)}.`);
    for (let at = 0; at < piece.length; at += BYTES_AT_ONCE) {
      this.decoder ??= new TextDecoder(piece[0] === 0xff ? "utf-16le" : piece[0] === 0xfe ? "utf-16be" : "utf-8");
      this.split(this.decoder.decode(piece.subarray(at, at + BYTES_AT_ONCE), { stream: true }));
    }
  }

  private split(text: string): void {
    const lines = text.split("\n");
    lines[0] = this.rest + lines[0];
    this.rest = lines.pop()!;
    for (const line of lines) this.read(line);
  }

  end(): void {
    this.push("\n");
  }

  private read(text: string): void {
    let line: unknown;
    // Trimming also takes off a byte order mark.
    const trimmed = text.trim();
    if (trimmed === "") return;
    try {
      line = JSON.parse(trimmed);
    } catch {}
    if (isPlain(line) && line.millrace === "trace") return this.header(line);
    if (!this.hasHeader)
      throw new MillraceError("UNREADABLE_FILE", `Cannot read ${this.file}: It is not a Millrace trace file.`);
    if (!isPlain(line) || !this.take(line)) this.skipped++;
  }

  private header({ version }: Line): void {
    this.hasHeader = true;
    if (version === VERSION) return;
    const message = `Cannot read ${this.file}: It has version ${JSON.stringify(version)} of the trace format. Use a later Millrace.`;
    throw new MillraceError("UNSUPPORTED", message);
  }

  private take({ trace: id, ...line }: Line): boolean {
    if (isGraph(line.description)) return Boolean(this.graphs.set(line.graph, line.description));
    const known = this.found.get(id);
    if (typeof line.runId === "string") {
      const { runId, name, time, resumed } = line as unknown as Trace;
      if (typeof id !== "string" || typeof name !== "string" || !Number.isFinite(time)) return false;
      const graph = this.graphs.get(line.graph) ?? { name, kind: "op", nodes: [], edges: [], order: [] };
      if (known === undefined) this.found.set(id, { trace: { id, runId, name, time, resumed, graph }, spans: [] });
      return true;
    }
    if (known === undefined || !isSpan(line)) return false;
    known.spans[line.id as number] = line as unknown as SpanRecord;
    return true;
  }

  traces(): RecordedTrace[] {
    return Array.from(this.found.values(), ({ trace, spans }) => ({ ...trace, spans: Object.values(spans) }));
  }
}

/** Starts reading a trace file in pieces. */
export function traceReader(options: TraceReaderOptions = {}): TraceReader {
  requireOptions("traceReader()", options, { file: someText });
  return new LineReader(options.file ?? "the trace");
}

/**
 * Reads what `fileBackend` wrote. Damaged lines are passed over and counted.
 * @example
 * const { traces } = readTraces(await readFile("trace.jsonl"));
 */
export function readTraces(
  source: string | Uint8Array,
  options: TraceReaderOptions = {},
): { traces: RecordedTrace[]; skipped: number } {
  requireOptions("readTraces()", options, { file: someText });
  const reader = traceReader(options);
  reader.push(source);
  reader.end();
  return { traces: reader.traces(), skipped: reader.skipped };
}
