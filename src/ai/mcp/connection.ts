/** One MCP server, through the official SDK. Its errors never have the SDK's as their cause, since those hold secrets. */
import type { Client } from "@modelcontextprotocol/sdk/client/index.js";
import type { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import type { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { RequestOptions } from "@modelcontextprotocol/sdk/shared/protocol.js";
import type { CallToolResult, Tool as Listing } from "@modelcontextprotocol/sdk/types.js";
import type { OpContext } from "../../index.js";
import { MillraceError, messageOf } from "../../support/errors.js";
import { loadPeer } from "../../support/peers.js";
import type { Fields } from "../../support/values.js";
import { Secrets } from "../resources/secrets.js";
import { stopOnExit } from "./orphans.js";
import { type HttpServer, isStdio, type McpServer, type StdioServer } from "./servers.js";

type Types = typeof import("@modelcontextprotocol/sdk/types.js");

const DEFAULT_TIMEOUT_MS = 60_000;
const MOST_PAGES = 1000;
const STDERR_KEPT = 16_384;
const STDERR_SHOWN = 600;
/** The SDK gives a process two seconds after its input ends, and two more after SIGTERM, before it kills it. */
const EXIT_MS = 5000;
const FAREWELL_MS = 2000;

function load<Module>(path: string): Promise<Module> {
  return loadPeer(`@modelcontextprotocol/sdk/${path}.js`, "connectMcp()");
}

async function streamable({ url, headers }: HttpServer): Promise<StreamableHTTPClientTransport> {
  const sdk = await load<{ StreamableHTTPClientTransport: typeof StreamableHTTPClientTransport }>(
    "client/streamableHttp",
  );
  return new sdk.StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } });
}

function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    const end = (): void => resolve(clearTimeout(timer));
    work.then(end, end);
  });
}

export class Connection {
  readonly name: string;
  readonly #server: McpServer;
  readonly #secrets = new Secrets();
  readonly #pending = new Set<AbortController>();
  #client: Client | undefined;
  /** Those of lost sessions. Closing one would fail the calls that have yet to hear of the loss. */
  readonly #replaced: Client[] = [];
  #renewing: Promise<void> | undefined;
  #types!: Types;
  #http: StreamableHTTPClientTransport | undefined;
  #exited: Promise<void> | undefined;
  #stderr = "";
  /** Why no more can be asked of it. */
  #ended: string | undefined;
  #isProbing = false;
  #closing: Promise<void> | undefined;

  constructor(name: string, server: McpServer) {
    this.name = name;
    this.#server = server;
    if (isStdio(server)) {
      this.#secrets.addFrom(server.env, true);
      this.#secrets.addFrom(server.args);
    } else this.#secrets.addFrom({ url: String(server.url), headers: server.headers });
  }

  failure(what: string, why: string, retryable: boolean): MillraceError {
    const message = this.#secrets.redact(`The MCP server "${this.name}" ${what}: ${why}`);
    return Object.assign(new MillraceError("MCP_FAILED", message), { retryable });
  }

  /** Starts or reaches the server, and gives its tools. It must be closed even if this fails. */
  async open(signal: AbortSignal): Promise<Listing[]> {
    const server = this.#server;
    const [client, types, transport] = await Promise.all([
      this.#newClient(),
      load<Types>("types"),
      isStdio(server) ? this.#stdio(server) : streamable(server),
    ]);
    this.#types = types;
    this.#client = client;
    if (!("pid" in transport)) this.#http = transport;
    const closed = new Promise<void>((resolve) => {
      client.onclose = () => {
        if (this.#http === undefined) this.#ended ??= "Its process has ended.";
        resolve();
      };
    });
    await this.#request("failed to start", signal, (options) => {
      const connecting = client.connect(transport, options);
      if ("pid" in transport && transport.pid !== null) {
        this.#exited = closed;
        stopOnExit(transport);
      }
      return connecting;
    });
    return client.getServerCapabilities()?.tools ? this.#list(signal) : [];
  }

  async #newClient(): Promise<Client> {
    const sdk = await load<{ Client: typeof Client }>("client/index");
    const client = new sdk.Client({ name: "millrace", version: "1" });
    client.onerror = () => this.#probe();
    return client;
  }

  /** No one call's signal stops it, since others may be waiting for it. */
  async #renew(): Promise<void> {
    const [client, transport] = await Promise.all([this.#newClient(), streamable(this.#server as HttpServer)]);
    const unstoppable = new AbortController().signal;
    await this.#request("failed to start a new session", unstoppable, (options) => client.connect(transport, options));
    this.#replaced.push(this.#client!);
    this.#client = client;
    this.#http = transport;
  }

  async #stdio({ command, args = [], env, cwd }: StdioServer): Promise<StdioClientTransport> {
    const sdk = await load<{ StdioClientTransport: typeof StdioClientTransport }>("client/stdio");
    const transport = new sdk.StdioClientTransport({ command, args: [...args], env, cwd, stderr: "pipe" });
    const decoder = new TextDecoder();
    transport.stderr!.on("data", (bytes: Uint8Array) => {
      this.#stderr = (this.#stderr + decoder.decode(bytes, { stream: true })).slice(-STDERR_KEPT);
    });
    return transport;
  }

  async #list(signal: AbortSignal): Promise<Listing[]> {
    const what = "failed to list its tools";
    const tools = new Map<string, Listing>();
    const cursors = new Set<string | undefined>();
    let cursor: string | undefined;
    do {
      if (cursors.has(cursor) || cursors.size === MOST_PAGES)
        throw this.failure(what, `Its list does not end: after ${cursors.size} pages it repeats or goes on.`, false);
      cursors.add(cursor);
      const request = { method: "tools/list", params: { cursor } } as const;
      const page = await this.#request(what, signal, (options) =>
        this.#client!.request(request, this.#types.ListToolsResultSchema, options),
      );
      for (const tool of page.tools) tools.set(tool.name, tool);
      cursor = page.nextCursor;
    } while (cursor);
    return [...tools.values()];
  }

  /** A server that has restarted, or has ended an idle session, answers 404 and does not run the call. */
  async call(name: string, given: Fields, context: OpContext): Promise<CallToolResult> {
    const http = this.#http;
    try {
      return await this.#callOnce(name, given, context);
    } catch (error) {
      if (http?.sessionId === undefined || (error as { status?: number } | undefined)?.status !== 404) throw error;
    }
    if (http === this.#http) {
      this.#renewing ??= this.#renew().finally(() => {
        this.#renewing = undefined;
      });
      await this.#renewing;
    }
    return this.#callOnce(name, given, context);
  }

  #callOnce(name: string, given: Fields, { signal, emit }: OpContext): Promise<CallToolResult> {
    const request = { method: "tools/call", params: { name, arguments: given } } as const;
    return this.#request(`failed to run "${name}"`, signal, (options) =>
      this.#client!.request(request, this.#types.CallToolResultSchema, {
        ...options,
        onprogress: emit,
        resetTimeoutOnProgress: true,
      }),
    );
  }

  /** Rejects with the signal's reason or `MCP_FAILED`. */
  async #request<Result>(
    what: string,
    outer: AbortSignal,
    send: (options: RequestOptions) => Promise<Result>,
  ): Promise<Result> {
    outer.throwIfAborted();
    // The SDK never stops listening to a signal, and would cancel a request that had long been answered.
    const controller = new AbortController();
    const { signal } = controller;
    const cancel = (): void => controller.abort("The caller cancelled it.");
    const timeout = this.#server.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    outer.addEventListener("abort", cancel);
    this.#pending.add(controller);
    try {
      if (this.#ended !== undefined) throw new Error(this.#ended);
      return await send({ signal, timeout });
    } catch (error) {
      outer.throwIfAborted();
      if (this.#ended !== undefined) throw this.failure(what, this.#ended + this.#lastWords(), false);
      if (signal.aborted) throw this.failure(what, signal.reason, true);
      const { code, cause } = Object(error) as { code?: unknown; cause?: unknown };
      if (code === this.#types.ErrorCode.RequestTimeout)
        throw this.failure(what, `It sent nothing for ${timeout} ms, which is its timeoutMs.`, true);
      const status = typeof code === "number" && code > 0 ? code : undefined;
      const why = messageOf(error) + (status ? ` (status ${status})` : cause ? ` (${messageOf(cause)})` : "");
      const isPassing = status ? status === 429 || status >= 500 : !(error instanceof this.#types.McpError);
      throw Object.assign(this.failure(what, why, isPassing), status && { status });
    } finally {
      outer.removeEventListener("abort", cancel);
      this.#pending.delete(controller);
      if (this.#pending.size === 0) for (const client of this.#replaced.splice(0)) void client.close();
    }
  }

  #lastWords(): string {
    const text = this.#closing ? "" : this.#secrets.redact(this.#stderr).trim().slice(-STDERR_SHOWN);
    return text && ` It last wrote:\n${text}`;
  }

  /** When a response's stream breaks, the SDK leaves its call waiting. A ping tells whether the server has gone. */
  #probe(): void {
    if (this.#http === undefined || this.#isProbing || this.#pending.size === 0 || this.#ended !== undefined) return;
    if (this.#client!.getServerVersion() === undefined) return;
    const waiting = [...this.#pending];
    this.#isProbing = true;
    this.#client!.ping()
      .catch((error) => {
        // Any answer shows that it is there. Only a failure to connect is a TypeError.
        if (!(error instanceof TypeError)) return;
        for (const call of waiting) if (this.#pending.has(call)) call.abort("The connection to it was lost.");
      })
      .finally(() => {
        this.#isProbing = false;
      });
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    this.#ended = "It has been closed.";
    for (const call of this.#pending) call.abort(this.#ended);
    await this.#renewing?.catch(() => {});
    if (this.#http !== undefined) await atMost(FAREWELL_MS, this.#http.terminateSession());
    await Promise.all([this.#client, ...this.#replaced.splice(0)].map((client) => client?.close()));
    if (this.#exited !== undefined) await atMost(EXIT_MS, this.#exited);
  }
}
