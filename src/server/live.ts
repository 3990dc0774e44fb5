/**
 * One run over one WebSocket, with live input and output. docs/server.md has the messages.
 * A graph that falls behind stops the socket being read, and a client that falls behind stops the graph.
 */
import type { WSContext, WSEvents } from "hono/ws";
import { anObject, anything, oneOf, type Rules, someText } from "../support/options.js";
import { isPlain } from "../support/values.js";
import { checkInput, type Served } from "./catalog.js";
import type { Outlet } from "./follower.js";
import { Inbox } from "./inbox.js";
import type { RunRecord } from "./record.js";
import { BUSY, badRequest, CLOSING, Refusal, refusalFor } from "./refusals.js";
import { aName, parseFields } from "./requests.js";
import type { Service } from "./service.js";

/** What some runtimes' sockets offer beyond the standard. */
interface RawSocket {
  readonly bufferedAmount?: number;
  binaryType?: string;
  pause?(): void;
  resume?(): void;
  ping?(): void;
}

const ARRAYS = { Uint8Array, Int16Array, Float32Array };

interface Message {
  readonly type?: "start" | "item" | "end" | "cancel";
  readonly input?: object;
  readonly id?: string;
  readonly stream?: string;
  readonly binary?: keyof typeof ARRAYS;
  readonly item?: unknown;
}

const MESSAGE: Rules = {
  type: oneOf("start", "item", "end", "cancel"),
  input: anObject,
  id: aName,
  stream: someText,
  binary: oneOf(...Object.keys(ARRAYS)),
  item: anything,
};

/** Bytes that may wait in each direction before the other side is held back. */
const WINDOW = 2 ** 20;
/** Where it cannot be held back, input this far behind closes the socket, and events this far ahead are missed. */
const OVERFLOW = 8 * WINDOW;
const START_MS = 30_000;
const POLL_MS = 5;

function isBinary(value: unknown): value is ArrayBuffer | ArrayBufferView {
  return value instanceof ArrayBuffer || ArrayBuffer.isView(value);
}

/** A copy, since the op may use its memory again before the socket has sent it. */
function bytesOf(value: ArrayBuffer | ArrayBufferView): Uint8Array<ArrayBuffer> {
  const view = ArrayBuffer.isView(value) ? value : new DataView(value);
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
}

/** Exact only where that decides whether it is over `limit`. A character is at most three bytes. */
function utf8Length(text: string, limit: number): number {
  return text.length > limit || 3 * text.length <= limit ? text.length : new TextEncoder().encode(text).length;
}

export class LiveSession implements Outlet {
  private readonly service: Service;
  private readonly graph: Served;
  private readonly inbox = new Inbox(() => this.release());
  private socket: WSContext<RawSocket> | undefined;
  private opening: Message | undefined;
  private record: RunRecord | undefined;
  private timer: ReturnType<typeof setInterval> | undefined;
  private isClosed = false;
  private isPaused = false;
  private isCancelled = false;
  private missed = 0;

  constructor(service: Service, graph: Served) {
    this.service = service;
    this.graph = graph;
  }

  get handlers(): WSEvents<RawSocket> {
    return {
      onOpen: (_, socket) => this.open(socket),
      onMessage: ({ data }, socket) => {
        // workerd tells of no opening.
        this.open(socket);
        try {
          if (!this.isClosed) this.receive(data);
        } catch (error) {
          this.refuse(error);
        }
      },
      onClose: () => this.close(1000),
      onError: () => this.close(1011),
    };
  }

  event(type: string, json: string): void {
    if (type === "node") return;
    if (this.unsent > OVERFLOW) this.missed++;
    else this.send(json);
  }

  async item(item: unknown): Promise<void> {
    const fields = isPlain(item) ? Object.entries(item) : [];
    const arrays = fields.filter(([, value]) => isBinary(value)) as [string, ArrayBufferView][];
    const rest = arrays.length === 0 ? item : Object.fromEntries(fields.filter(([, value]) => !isBinary(value)));
    const binary = arrays.map(([field, value]) => ({ field, type: value.constructor.name }));
    this.send(this.service.censor.json({ type: "item", item: rest, ...(arrays.length > 0 && { binary }) }));
    for (const [, value] of arrays) this.send(bytesOf(value));
    while (this.unsent > WINDOW && !this.isCancelled && this.service.runs.phase !== "closed") {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  private get unsent(): number {
    return this.isClosed ? 0 : (this.socket?.raw?.bufferedAmount ?? 0);
  }

  private open(socket: WSContext<RawSocket>): void {
    if (this.socket !== undefined) return;
    this.socket = socket;
    if (socket.raw?.binaryType === "blob") socket.raw.binaryType = "arraybuffer";
    this.service.runs.connections.add(this.onPhase);
    const openedAt = Date.now();
    this.timer = setInterval(() => {
      // Only a write can tell that the client of a socket that is not being read has gone.
      if (this.opening !== undefined || Date.now() - openedAt < START_MS) socket.raw?.ping?.();
      else this.refuse(badRequest('No { "type": "start" } message came in time.'));
    }, this.service.keepAliveMs);
  }

  /** Ending its input lets a live run finish what it has been given. */
  private readonly onPhase = (): void => {
    if (this.record === undefined || this.service.runs.phase === "closed") this.refuse(CLOSING);
    else this.inbox.end();
  };

  private receive(data: unknown): void {
    const { maxBodyBytes } = this.service;
    const size = typeof data === "string" ? utf8Length(data, maxBodyBytes) : (data as ArrayBuffer).byteLength;
    if (size > maxBodyBytes) throw new Refusal(413, "BODY_TOO_LARGE", `A message may have ${maxBodyBytes} bytes.`);
    if (typeof data !== "string") {
      const Samples = ARRAYS[this.opening?.binary ?? "Uint8Array"];
      if (size % Samples.BYTES_PER_ELEMENT !== 0) throw badRequest(`${size} bytes make no ${Samples.name}.`);
      return this.take(new Samples(data as ArrayBuffer), size);
    }
    const message = parseFields<Message>(data, MESSAGE);
    if (message.type === "item") this.take(message.item, size);
    else if (message.type === "end") this.inbox.end();
    else if (message.type === "cancel") this.cancel();
    else if (message.type === "start" && this.opening === undefined) {
      this.opening = message;
      this.run(message).catch((error) => this.refuse(error));
    } else throw badRequest('Send one "start", and then messages whose "type" is "item", "end" or "cancel".', "type");
  }

  private take(item: unknown, size: number): void {
    if (this.opening?.stream === undefined) {
      throw badRequest('Items need a "start" message first, whose "stream" names the input field that gets them.');
    }
    if (this.inbox.bytes > OVERFLOW + this.service.maxBodyBytes) throw BUSY;
    this.inbox.push(item, size);
    if (this.inbox.bytes <= WINDOW || this.isPaused) return;
    this.isPaused = true;
    this.socket?.raw?.pause?.();
  }

  private release(): void {
    if (!this.isPaused || this.inbox.bytes > WINDOW / 2) return;
    this.isPaused = false;
    this.socket?.raw?.resume?.();
  }

  private async run({ input: given = {}, id: chosen, stream }: Message): Promise<void> {
    const { graph, inbox } = this;
    const input = stream === undefined ? given : { ...given, [stream]: inbox };
    await checkInput(graph, input);
    if (chosen !== undefined) await this.service.backlog?.requireFree(chosen);
    if (this.isClosed) return;
    const id = chosen ?? crypto.randomUUID();
    const options = stream === undefined ? undefined : { durable: false };
    const record = this.service.runs.launch({ graph, id, input, options }, undefined, this);
    this.record = record;
    if (this.isCancelled) this.cancel();
    this.send(JSON.stringify({ type: "started", id }));
    await record.ended;
    this.send(record.outcomeEvent);
    this.close(1000);
  }

  private cancel(): void {
    this.isCancelled = true;
    this.record?.execution?.cancel();
  }

  private send(data: string | Uint8Array<ArrayBuffer>): void {
    if (this.isClosed) return;
    if (this.missed > 0 && typeof data === "string") {
      this.socket?.send(JSON.stringify({ type: "missed", count: this.missed }));
      this.missed = 0;
    }
    this.socket?.send(data);
  }

  private refuse(thrown: unknown): void {
    const error = refusalFor(thrown, this.service.log);
    this.send(JSON.stringify({ type: "error", error }));
    this.close(error === CLOSING ? 1001 : ({ 413: 1009, 500: 1011, 503: 1013 }[error.status] ?? 1008));
  }

  private close(code: number): void {
    if (this.isClosed) return;
    this.isClosed = true;
    clearInterval(this.timer);
    this.service.runs.connections.delete(this.onPhase);
    this.cancel();
    void this.inbox.return();
    this.socket?.close(code);
  }
}
