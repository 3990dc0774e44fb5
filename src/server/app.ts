/** Puts the server together. Each route guards itself, so that mounting the app changes none of its host's routes. */
import { type Context, Hono } from "hono";
import { cors } from "hono/cors";
import type { UpgradeWebSocket } from "hono/ws";
import type { Engine } from "../index.js";
import type { Store } from "../journal/index.js";
import type { Queue } from "../queue/index.js";
import { MillraceError } from "../support/errors.js";
import {
  aFunction,
  anObject,
  anything,
  duration,
  flag,
  names,
  type Rules,
  requireOptions,
  wholeNumber,
} from "../support/options.js";
import type { MemoryBackend } from "../telemetry/index.js";
import { Catalog, type Graphs, schemaOf } from "./catalog.js";
import { Censor } from "./censor.js";
import { createGuard, type GuardOptions, TOKEN_PROTOCOL } from "./guard.js";
import { Idempotency } from "./idempotency.js";
import { LiveSession } from "./live.js";
import { Lookup } from "./lookup.js";
import { mcpHandler } from "./mcp.js";
import { openApi } from "./openapi.js";
import { queueRunner } from "./queue-runner.js";
import { Refusal } from "./refusals.js";
import { Registry } from "./registry.js";
import * as routes from "./run-routes.js";
import { engineRunner } from "./runner.js";
import { type Log, Runs } from "./runs.js";
import { json, requireConnectionRoom, respondTo, type Service } from "./service.js";
import { events } from "./sse.js";
import { viewerOf } from "./viewing.js";

export interface AppOptions extends GuardOptions {
  /** By their names in URLs, or an array to use their own. */
  readonly graphs: Graphs;
  /** The app never closes it. */
  readonly engine: Engine;
  /** The store that the engine was given. */
  readonly store?: Store | undefined;
  /** A queue on the same `store`, whose workers then do the runs. The app never closes it. */
  readonly queue?: Queue | undefined;
  /** The runtime's own, from its Hono adapter. Without it there is no WebSocket route. */
  readonly upgradeWebSocket?: UpgradeWebSocket<never, never> | UpgradeWebSocket | undefined;
  /** A `memoryBackend` of the engine's tracer, for the viewer. */
  readonly traces?: Pick<MemoryBackend, "traces"> | undefined;
  /** `false` leaves out `/viewer`. */
  readonly viewer?: boolean | undefined;
  /** `false` leaves out `/mcp`. */
  readonly mcp?: boolean | undefined;
  /** Of a request or a WebSocket message. 1 MiB by default. */
  readonly maxBodyBytes?: number | undefined;
  /** The most runs going or queued, and the most streams and sockets. 1,024 by default. */
  readonly maxPendingRuns?: number | undefined;
  /** How many finished runs stay in memory. 10,000 by default. */
  readonly keepRuns?: number | undefined;
  /** The longest that a stream or socket stays silent. 15,000 by default. */
  readonly keepAliveMs?: number | undefined;
  /** Sends clients the messages of thrown errors, redacted. By default they go only to `onError`. */
  readonly showErrors?: boolean | undefined;
  /** Texts to take out of any error message that is sent, as the token is. */
  readonly secrets?: readonly string[] | undefined;
  /** Gets the whole of every failure. By default, `console.error` does. */
  readonly onError?: Log | undefined;
}

export interface App extends Hono {
  /** Refuses new runs, waits for the accepted ones, and ends streams and sockets. Runs left after `timeoutMs` (30,000) are cancelled. */
  drain(options?: { readonly timeoutMs?: number }): Promise<void>;
}

type Handler = (service: Service, c: Context) => Response | Promise<Response>;

const RULES: Rules = {
  graphs: anObject,
  engine: anObject,
  store: anObject,
  queue: anObject,
  upgradeWebSocket: aFunction,
  traces: anObject,
  viewer: flag,
  mcp: flag,
  // The guard checks these, without quoting the token.
  token: anything,
  hosts: anything,
  origins: anything,
  maxBodyBytes: wholeNumber(1),
  maxPendingRuns: wholeNumber(1),
  keepRuns: wholeNumber(1),
  keepAliveMs: duration,
  showErrors: flag,
  secrets: names,
  onError: aFunction,
};

const PUBLIC = { isPublic: true };
const NOT_FOUND = new Refusal(404, "NOT_FOUND", "There is no such route. GET /openapi.json lists them.");

function logToConsole(error: unknown, { runId }: { runId?: string }): void {
  console.error("%s", runId === undefined ? "A request failed:" : `The run ${runId} failed:`, error);
}

function serviceOf(options: AppOptions): Service {
  const { store, queue, token, secrets = [], onError = logToConsole } = options;
  const { maxBodyBytes = 2 ** 20, maxPendingRuns = 1024, keepRuns = 10_000, keepAliveMs = 15_000 } = options;
  // Nothing that a logger does may change an answer.
  const log: Log = (error, about) => void (async () => onError(error, about))().catch(() => {});
  const catalog = new Catalog(options.graphs, store !== undefined);
  const censor = new Censor(token === undefined ? secrets : [token, ...secrets], options.showErrors ?? false);
  const local = engineRunner(options.engine);
  const runner = queue === undefined ? local : queueRunner(queue, local, log);
  const registry = new Registry(keepRuns);
  const runs = new Runs({ runner, registry, censor, log, maxPendingRuns, isStored: store !== undefined });
  const lookup = new Lookup({ store, registry, catalog, censor, runs, queue });
  const idempotency = new Idempotency(registry, lookup, store);
  const limits = { maxBodyBytes, maxConnections: maxPendingRuns, keepAliveMs };
  return { catalog, runs, registry, lookup, idempotency, store, censor, log, ...limits };
}

function health({ runs: { phase, pending } }: Service): Response {
  return json(JSON.stringify({ status: phase === "open" ? "ok" : "draining", pending }), phase === "open" ? 200 : 503);
}

function listGraphs({ catalog }: Service): Response {
  const graphs = catalog.all.map((graph) => ({
    name: graph.name,
    yields: graph.signature.yields,
    input: schemaOf(graph, "input"),
    output: schemaOf(graph, "output"),
  }));
  return json(JSON.stringify({ graphs }));
}

async function live(service: Service, c: Context, upgrade: UpgradeWebSocket | undefined): Promise<Response> {
  const graph = service.catalog.get(c.req.param("name")!);
  if (upgrade === undefined) throw new Refusal(501, "UNSUPPORTED", "This server was given no `upgradeWebSocket`.");
  if (c.req.header("upgrade")?.toLowerCase() !== "websocket")
    throw new Refusal(426, "NOT_A_WEBSOCKET", "Open a WebSocket here.");
  service.runs.requireRoom();
  requireConnectionRoom(service);
  const response = await upgrade(c, new LiveSession(service, graph).handlers as never);
  // A browser drops a socket whose server takes up none of its subprotocols.
  const [protocol] = c.req.header("sec-websocket-protocol")?.split(",") ?? [];
  if (protocol?.startsWith(TOKEN_PROTOCOL) && "webSocket" in response)
    response.headers.set("sec-websocket-protocol", protocol);
  return response;
}

/** Makes a Hono app that serves graphs over HTTP. It starts no timer and opens nothing until a request comes. */
export function createApp(options: AppOptions): App {
  requireOptions("createApp()", options ?? null, RULES);
  if (options.graphs === undefined || options.engine === undefined) {
    throw new MillraceError("INVALID_ARGUMENT", 'createApp() needs "graphs", and an "engine" from createEngine().');
  }
  if (options.queue !== undefined && options.store === undefined) {
    throw new MillraceError("INVALID_ARGUMENT", 'createApp() needs the "store" that its "queue" uses.');
  }
  const guard = createGuard(options);
  const service = serviceOf(options);
  const app = new Hono();
  const origin = options.origins?.map((page) => new URL(page).origin) ?? [];
  const share = cors({ origin, exposeHeaders: ["location", "retry-after", "idempotent-replayed", "mcp-session-id"] });

  function route(method: string, path: string, handler: Handler, access?: typeof PUBLIC): void {
    if (origin.length > 0 && !path.endsWith("/live")) app.on([method, "OPTIONS"], path, share);
    app.on(method, path, async (c) => {
      try {
        return guard(c.req.raw, access) ?? (await handler(service, c));
      } catch (error) {
        return respondTo(service, error);
      }
    });
  }

  route("GET", "/health", health, PUBLIC);
  route("GET", "/graphs", listGraphs);
  route("POST", "/graphs/:name/runs", routes.start);
  route("GET", "/graphs/:name/live", (_, c) => live(service, c, options.upgradeWebSocket as UpgradeWebSocket));
  route("GET", "/runs", routes.list);
  route("GET", "/runs/:id", routes.show);
  route("GET", "/runs/:id/history", routes.history);
  route("GET", "/runs/:id/events", events);
  route("POST", "/runs/:id/resume", routes.resume);
  route("POST", "/runs/:id/fork", routes.fork);
  route("POST", "/runs/:id/cancel", routes.cancel);
  route("GET", "/openapi.json", ({ catalog }, c) => {
    const prefix = new URL(c.req.url).pathname.slice(0, -"/openapi.json".length);
    return json(JSON.stringify(openApi(catalog.all, prefix, options.token !== undefined)));
  });
  if (options.mcp !== false) {
    const mcp = mcpHandler(service);
    route("POST", "/mcp", (_, c) => mcp(c.req.raw));
    // No session is held, so there is no stream to open and nothing to end.
    for (const method of ["GET", "DELETE"])
      route(method, "/mcp", () => new Response(null, { status: 405, headers: { allow: "POST" } }));
  }
  if (options.viewer !== false) {
    const viewer = viewerOf(service, options.traces);
    const view: Handler = (_, c) => viewer.fetch(c.req.raw, c.req.param("rest") ?? "");
    for (const page of ["/viewer", "/viewer/"]) route("GET", page, view, PUBLIC);
    for (const method of ["GET", "POST"]) route(method, "/viewer/:rest{.+}", view);
  }
  app.notFound((c) => guard(c.req.raw) ?? respondTo(service, NOT_FOUND));

  return Object.assign(app, {
    async drain(given: { readonly timeoutMs?: number } = {}) {
      requireOptions("app.drain()", given, { timeoutMs: duration });
      await service.runs.drain(given.timeoutMs ?? 30_000);
    },
  });
}
