/**
 * The Responses API over WebSocket. A connection carries one response at a time, so there is a pool of them. One goes
 * back to the pool only after a response has ended well, and so never holds the tail of another answer.
 */
import type { IncomingMessage } from "node:http";
import type {
  ResponseStreamEvent,
  ResponsesClientEvent,
  Response as Result,
} from "openai/resources/responses/responses";
import type { ResponsesWS } from "openai/resources/responses/ws";
import type { ChatCall, ChatModel } from "../../models/types.js";
import type { Site } from "../../resources/provider.js";
import { serviceError, unfinished } from "../service-errors.js";
import type { Client } from "./client.js";
import { follow } from "./responses.js";
import { responsesBody, responsesReply } from "./responses-items.js";

/** Gateways drop a quiet connection without a word. */
const LONGEST_IDLE_MS = 55_000;
/** The service closes a connection at 60 minutes, and a response may take a while. */
const LONGEST_LIFE_MS = 45 * 60_000;

interface Turn {
  readonly event: (event: ResponseStreamEvent) => void;
  readonly fail: (error: unknown) => void;
}

class Connection {
  readonly key: string | undefined;
  readonly #socket: ResponsesWS;
  readonly #openedAt = Date.now();
  readonly #onClose: () => void;
  #raw: IncomingMessage["socket"] | undefined;
  #turn: Turn | undefined;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(socket: ResponsesWS, key: string | undefined, onClose: () => void) {
    this.key = key;
    this.#socket = socket;
    this.#onClose = onClose;
    socket.on("event", (event) => this.#turn?.event(event as ResponseStreamEvent));
    socket.on("raw", () => this.close(new Error("It sent something that is not JSON")));
    socket.on("error", (error) => this.close(error));
    socket.on("close", () => this.close());
    socket.socket.platformSocket
      .on("upgrade", (response) => {
        this.#raw = response.socket;
      })
      .on("unexpected-response", (_request, { statusCode, headers }) =>
        this.close(serviceError("It refused the WebSocket connection", { status: statusCode!, headers })),
      );
  }

  get isFree(): boolean {
    return this.#turn === undefined && this.#socket.socket.readyState === 1;
  }

  ask(body: object, { signal, onText }: ChatCall): Promise<Result> {
    clearTimeout(this.#idleTimer);
    this.#raw?.ref();
    const add = follow(onText);
    const cancel = (): void => this.close(signal.reason);
    let hasBegun = false;
    signal.addEventListener("abort", cancel);
    return new Promise<Result>((resolve, fail) => {
      const event = (given: ResponseStreamEvent): void => {
        try {
          const result = add(given);
          hasBegun = true;
          if (result === undefined) return;
          signal.removeEventListener("abort", cancel);
          this.#rest();
          resolve(result);
        } catch (error) {
          // On a 401 the call is made again with a new token, which must not follow text that is already out.
          const isLate = hasBegun && (error as { status?: number }).status === 401;
          this.close(isLate ? new Error((error as Error).message) : error);
        }
      };
      this.#turn = { event, fail };
      this.#socket.send({ ...body, type: "response.create" } as ResponsesClientEvent);
    });
  }

  #rest(): void {
    this.#turn = undefined;
    if (Date.now() - this.#openedAt > LONGEST_LIFE_MS) return this.close();
    this.#raw?.unref();
    this.#idleTimer = setTimeout(() => this.close(), LONGEST_IDLE_MS).unref();
  }

  /** It does not wait for the closing handshake, which a stalled server would never finish. */
  close(reason?: unknown): void {
    clearTimeout(this.#idleTimer);
    if (this.isFree) this.#socket.close();
    this.#turn?.fail(reason ?? unfinished());
    this.#turn = undefined;
    this.#onClose();
    this.#socket.socket.platformSocket.terminate();
  }
}

export async function responsesOverSocket(client: Client, model: string, site: Site): Promise<ChatModel & Disposable> {
  // The SDK imports it, and would otherwise be blamed if it were missing.
  await site.load("ws");
  const sdk = await site.load<typeof import("openai/resources/responses/ws")>("openai/resources/responses/ws");
  const source = { resource: site.key, model };
  const pool = new Set<Connection>();

  function take(key: string | undefined): Connection {
    for (const connection of pool) if (connection.isFree && connection.key === key) return connection;
    const socket = new sdk.ResponsesWS(client.sdk, { headers: client.headers(key) });
    const connection: Connection = new Connection(socket, key, () => pool.delete(connection));
    pool.add(connection);
    return connection;
  }

  return {
    async chat(request, call) {
      const body = responsesBody(request, source);
      const result = await site.withKey(call, (key) => {
        call.signal.throwIfAborted();
        return take(key).ask(body, call);
      });
      return responsesReply(result, source);
    },
    [Symbol.dispose]() {
      for (const connection of pool) connection.close();
    },
  };
}
