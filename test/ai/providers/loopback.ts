/**
 * A loopback server that stands in for a model service. A `Wire` knows one vendor's format; this file knows the
 * transport, and plays a list of neutral `Step`s through the wire, one for each request that the wire accepts.
 */
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { setImmediate as turn } from "node:timers/promises";
import type { ChatSettings, ToolSpec } from "millrace/ai";
import { onTestFinished } from "vitest";
import { WebSocketServer } from "ws";
import { gate } from "../../helpers.js";

/** JSON from the wire, which each test reads in its own way. */
export type Json = ReturnType<typeof JSON.parse>;
export type Frame = string | Uint8Array;

export interface Received {
  readonly method: string;
  readonly url: URL;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
  /** Undefined if the text is not JSON. */
  readonly body: Json;
}

export type SeenMessage =
  /** An image is given as its `data:` URL. */
  | { role: "user"; text: string; images?: string[] }
  | { role: "assistant"; text: string; toolCalls?: { id: string; name: string; arguments: unknown }[] }
  /** One for each result, even where the format puts several in one message. */
  | { role: "tool"; toolCallId: string; text: string };

/** A request in neutral form. What it did not set is left undefined. */
export interface Seen extends Pick<ChatSettings, "temperature" | "maxTokens" | "topP" | "stop" | "toolChoice"> {
  stream: boolean;
  system?: string;
  /** Without the system messages. */
  messages: SeenMessage[];
  tools?: ToolSpec[];
  jsonSchema?: Json;
}

export interface Reply {
  /** The text, in the pieces that a stream sends. */
  readonly pieces: readonly string[];
  /** `arguments` is JSON text, or else broken. A stream should split it, where the format can. */
  readonly toolCalls: readonly { id: string; name: string; arguments: string }[];
  readonly finish: "stop" | "length" | "tool_calls" | "content_filter";
  /** `input` includes `cached`, and `output` includes `reasoning`. */
  readonly usage: { input: number; output: number; cached: number; reasoning: number };
}

export interface Frames {
  /** What comes before any text. */
  readonly opening: readonly Frame[];
  /** One for each of the reply's pieces. */
  readonly pieces: readonly Frame[];
  /** The rest: tool calls, the finish reason and usage. */
  readonly closing: readonly Frame[];
}

/** What a user may rely on, unless the format cannot express it. */
export type Feature =
  | "stop sequences"
  | "images"
  | "tool choice"
  | "broken arguments"
  | "json schema"
  | "cached tokens"
  | "reasoning tokens"
  | "content filter";

export interface Wire {
  /** The resource's entry, for a server at `url` (which has no path) that takes `key`. */
  entry(url: string, key: string): Record<string, unknown>;
  /** Refuses what the real service would, with `demand`. */
  decode(request: Received, key: string): Seen;
  /** The JSON body of an answer that is not streamed. */
  whole(reply: Reply, seen: Seen): unknown;
  stream(reply: Reply, seen: Seen): Frames;
  /** The body of a response with this status. */
  error(status: number, message: string): { body: unknown; headers?: Record<string, string> };
  /** An error that may pass, sent within a stream whose status was 200. */
  errorEvent(message: string): Frame;
  /** Of a stream. `text/event-stream` by default. */
  readonly contentType?: string;
  /** Each request and each frame is a WebSocket message, and every answer is streamed. */
  readonly websocket?: boolean;
  /** What the format lacks, each with the reason. */
  readonly lacks?: Partial<Record<Feature, string>>;
}

export interface Step extends Partial<Reply> {
  /** Fails with this status, and with `message` and `headers`. */
  readonly status?: number;
  readonly message?: string;
  readonly headers?: Record<string, string>;
  /** How the stream breaks off, `after` so many pieces. `"close"` ends it properly, and `"reset"` cuts the socket. */
  readonly breaks?: "error" | "stall" | "close" | "reset";
  readonly after?: number;
  /** Cuts the bytes inside every multi-byte character. */
  readonly splits?: boolean;
  /** Sent as they are, in place of the wire's own. */
  readonly frames?: readonly Frame[];
  readonly body?: unknown;
}

class Rejection extends Error {
  readonly status: number;
  constructor(message: string, status: number) {
    super(message);
    this.status = status;
  }
}

/** For a wire's `decode`: refuses the request unless the condition holds. */
export function demand(condition: unknown, message: string, status = 400): asserts condition {
  if (!condition) throw new Rejection(message, status);
}

/** Refuses a result that answers no call of the message before, and a call that has no result. */
export function demandPairedTools(messages: readonly SeenMessage[]): void {
  let open = new Set<string>();
  for (const message of messages) {
    if (message.role === "tool") demand(open.delete(message.toolCallId), "A tool result answers no call");
    else {
      demand(open.size === 0, "A tool call has no result");
      open = new Set(message.role === "assistant" ? message.toolCalls?.map(({ id }) => id) : []);
    }
  }
  demand(open.size === 0, "A tool call has no result");
}

/** One server-sent event. */
export const sse = (data: unknown, event?: string) =>
  `${event ? `event: ${event}\n` : ""}data: ${typeof data === "string" ? data : JSON.stringify(data)}\n\n`;

export const KEY = "sk-loopback-5ec2e7c0ffee";

function received({ method, url, headers }: IncomingMessage, text: string): Received {
  let body: Json;
  try {
    body = JSON.parse(text);
  } catch {}
  return { method: method!, url: new URL(url!, `http://${headers.host}`), headers, text, body };
}

/** A server that is closed when the test ends. */
export async function listen(handle: (request: Received, response: ServerResponse) => unknown) {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, async (request, response) => {
    const chunks: Buffer[] = [];
    for await (const chunk of request) chunks.push(chunk);
    await handle(received(request, Buffer.concat(chunks).toString()), response);
  });
  server.on("connection", (socket) => sockets.add(socket));
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { server, sockets, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

export function sendJson(response: ServerResponse, status: number, body: unknown, headers?: Record<string, string>) {
  response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
}

/** One answer's way back to the client. */
interface Channel {
  json(status: number, body: unknown, headers?: Record<string, string>): void;
  write(frame: Frame, splits: boolean): Promise<unknown>;
  end(isEarly: boolean): void;
  reset(): void;
  onClose(listener: () => void): void;
}

function httpChannel(response: ServerResponse, contentType = "text/event-stream"): Channel {
  const write = (bytes: Frame) => new Promise((resolve) => response.write(bytes, resolve));
  response.setHeader("content-type", contentType);
  return {
    json: (status, body, headers) => sendJson(response, status, body, headers),
    async write(frame, splits) {
      const bytes = Buffer.from(frame as string);
      let from = 0;
      for (let at = 0; splits && at < bytes.length; at++) {
        if (bytes[at]! >> 6 !== 0b10) continue;
        await write(bytes.subarray(from, at));
        await turn();
        from = at;
      }
      await write(bytes.subarray(from));
    },
    end: () => response.end(),
    reset: () => response.destroy(),
    onClose: (listener) => response.once("close", listener),
  };
}

/** Plays the steps in order, and then repeats the last. */
export async function serve(wire: Wire, steps: readonly Step[], key = KEY) {
  const requests: Received[] = [];
  const times: number[] = [];
  const seen: Seen[] = [];
  const [stalled, hungUp] = [gate(), gate()];

  async function play(request: Received, channel: Channel) {
    requests.push(request);
    times.push(performance.now());
    const refuse = (status: number, message: string, headers?: Record<string, string>) => {
      const error = wire.error(status, message);
      channel.json(status, error.body, { ...error.headers, ...headers });
    };
    let asked: Seen;
    try {
      asked = wire.decode(request, key);
    } catch (error) {
      return refuse(error instanceof Rejection ? error.status : 400, `Refused: ${(error as Error).message}`);
    }
    const step = steps[Math.min(seen.push(asked), steps.length) - 1]!;
    const { pieces = [], toolCalls = [], usage = { input: 3, output: 2, cached: 0, reasoning: 0 } } = step;
    const { finish = toolCalls.length > 0 ? "tool_calls" : "stop", message = "Something went wrong", breaks } = step;
    const reply = { pieces, toolCalls, usage, finish };
    if (step.status !== undefined) return refuse(step.status, message, step.headers);
    if (step.body !== undefined) return channel.json(200, step.body);
    if (asked.stream) {
      const frames = wire.stream(reply, asked);
      const rest = breaks ? frames.pieces.slice(0, step.after ?? 0) : [...frames.pieces, ...frames.closing];
      for (const frame of step.frames ?? [...frames.opening, ...rest]) await channel.write(frame, !!step.splits);
      if (breaks === "error") await channel.write(wire.errorEvent(message), false);
    } else if (breaks !== "stall") return channel.json(200, wire.whole(reply, asked));
    if (breaks === "stall") {
      channel.onClose(hungUp.open);
      return stalled.open();
    }
    if (breaks !== "reset") return channel.end(breaks === "close");
    // A client may drop what it has not yet read when the socket is cut.
    setTimeout(channel.reset, 30);
  }

  const { server, sockets, url } = await listen((request, response) =>
    play(request, httpChannel(response, wire.contentType)),
  );
  if (wire.websocket)
    new WebSocketServer({ server }).on("connection", (socket, upgrade) => {
      const channel: Channel = {
        json: (_status, body, headers) => socket.send(JSON.stringify({ ...(body as object), headers })),
        write: async (frame) => socket.send(frame),
        end: (isEarly) => isEarly && socket.close(),
        reset: () => socket.terminate(),
        onClose: (listener) => socket.once("close", listener),
      };
      socket.on("message", (data) => play(received(upgrade, String(data)), channel));
    });
  return {
    url,
    sockets,
    entry: wire.entry(url, key),
    /** Every request, refused or not, and when it came. */
    requests,
    times,
    /** The requests that were accepted. */
    seen,
    /** Resolve when a step has stalled, and when the client has then closed the connection. */
    stalled: stalled.opened,
    hungUp: hungUp.opened,
  };
}
