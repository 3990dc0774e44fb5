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
  duration,
  flag,
  names,
  type Rules,
  requireOptions,
  wholeNumber,
} from "../support/options.js";
import { Background } from "./background.js";
import { Backlog } from "./backlog.js";
import { Catalog, type Graphs, schemaOf } from "./catalog.js";
import { Censor } from "./censor.js";
import { ACCESS_RULES, type AccessOptions, guardOf, originOf, TOKEN_PROTOCOL } from "./guard.js";
import { Idempotency } from "./idempotency.js";
import { LiveSession } from "./live.js";
import { Lookup } from "./lookup.js";
import { mcpHandler } from "./mcp.js";
import { openApi } from "./openapi.js";
import { queueRunner } from "./queue-runner.js";
import { type Log, logTo, Refusal, refusalFor } from "./refusals.js";
import { Registry } from "./registry.js";
import * as routes from "./run-routes.js";
import { engineRunner } from "./runner.js";
import { Runs } from "./runs.js";
import { json, requireConnectionRoom, type Service } from "./service.js";
import { events } from "./sse.js";
import type { TraceSource } from "./viewer/traces.js";
import { viewerOf } from "./viewing.js";

/** The options of `createApp`. */
export interface AppOptions extends AccessOptions {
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
  readonly traces?: TraceSource | undefined;
  /** `false` leaves out `/viewer`. */
  readonly viewer?: boolean | undefined;
  /** `false` leaves out `/mcp`. */
  readonly mcp?: boolean | undefined;
  /** Of a request or a WebSocket message. 1 MiB by default. */
  readonly maxBodyBytes?: number | undefined;
  /** The most runs going or queued, and the most streams and sockets. 1,024 by default. */
  readonly maxPendingRuns?: number | undefined;
  /** How many finished runs stay in memory. 10,000 by default. */
  readonly maxKeptRuns?: number | undefined;
  /** The longest that a stream or socket stays silent. 15,000 by default. */
  readonly keepAliveMs?: number | undefined;
  /** Sends clients the messages of thrown errors, redacted. By default they go only to `onError`. */
  readonly showErrors?: boolean | undefined;
  /** Texts to take out of any error message that is sent, as the token is. */
  readonly secrets?: readonly string[] | undefined;
  /** Gets the whole of every failure. By default, `console.error` does. */
  readonly onError?: Log | undefined;
}

/** The options of `app.close`. */
export interface CloseOptions {
  /** How long runs may go on before they are cancelled. 30,000 by default. */
  readonly timeoutMs?: number | undefined;
}

/** A Hono app that serves graphs. Give its `fetch` to a server, or mount it in another app. */
export interface App extends Hono, AsyncDisposable {
  /** Queues again the runs that an earlier server on the store accepted but never started, and gives how many. */
  recover(): Promise<number>;
  /** Refuses new runs, waits for the accepted ones, and ends streams and sockets. */
  close(options?: CloseOptions): Promise<void>;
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
  ...ACCESS_RULES,
  maxBodyBytes: wholeNumber(1),
  maxPendingRuns: wholeNumber(1),
  maxKeptRuns: wholeNumber(1),
  keepAliveMs: duration,
  showErrors: flag,
  secrets: names,
  onError: aFunction,
};

const ASYNC_DISPOSE: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");
const PUBLIC = true;
const EXPOSED_HEADERS = ["location", "retry-after", "idempotent-replayed", "mcp-session-id"];
/** Without it a browser asks again after five seconds. */
const PREFLIGHT_SECONDS = 600;
const NOT_FOUND = new Refusal(404, "NOT_FOUND", "There is no such route. GET /openapi.json lists them.");

function serviceOf(options: AppOptions): Service {
  const { store, queue, token, secrets = [] } = options;
  const { maxBodyBytes = 2 ** 20, maxPendingRuns = 1024, maxKeptRuns = 10_000, keepAliveMs = 15_000 } = options;
  const log = logTo(options.onError);
  const catalog = new Catalog(options.graphs, store !== undefined);
  const censor = new Censor(token === undefined ? secrets : [token, ...secrets], options.showErrors ?? false);
  const local = engineRunner(options.engine);
  const runner = queue === undefined ? local : queueRunner(queue, local, log);
  const registry = new Registry(maxKeptRuns);
  const runs = new Runs({ runner, registry, censor, log, maxPendingRuns, isStored: store !== undefined });
  const backlog = store !== undefined && queue === undefined ? new Backlog(store, catalog) : undefined;
  const lookup = new Lookup({ store, registry, catalog, censor, runs, queue, backlog });
  const background = new Background({ runs, lookup, backlog, log });
  const idempotency = new Idempotency(registry, lookup, store);
  const limits = { maxBodyBytes, maxConnections: maxPendingRuns, keepAliveMs };
  return { catalog, runs, background, backlog, registry, lookup, idempotency, store, censor, log, ...limits };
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

function noRoute({ router }: Hono, path: string): Response {
  const allow = ["GET", "POST"].filter((method) => router.match(method, path)[0].length > 0).join(", ");
  if (allow === "") throw NOT_FOUND;
  return wrongMethod(allow);
}

function wrongMethod(allow: string): Response {
  return new Refusal(405, "METHOD_NOT_ALLOWED", `This route takes ${allow}.`).toResponse({ allow });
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
  const guard = guardOf(options);
  const service = serviceOf(options);
  const app = new Hono();
  const origin = options.allowOrigins?.map(originOf) ?? [];
  const share = cors({ origin, exposeHeaders: EXPOSED_HEADERS, maxAge: PREFLIGHT_SECONDS });

  const refuse = (thrown: unknown): Response => refusalFor(thrown, service.log).toResponse();

  function guarded(handler: Handler, isPublic = false): (c: Context) => Response | Promise<Response> {
    return (c) => {
      try {
        guard(c.req.raw, isPublic);
        const response = handler(service, c);
        return response instanceof Promise ? response.catch(refuse) : response;
      } catch (thrown) {
        return refuse(thrown);
      }
    };
  }

  function route(method: string, path: string, handler: Handler, isPublic?: boolean): void {
    if (origin.length > 0 && !path.endsWith("/live")) app.on([method, "OPTIONS"], path, share);
    app.on(method, path, guarded(handler, isPublic));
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
    route("POST", "/mcp", (_, c) => mcp(c));
    // No session is held, so there is no stream to open and nothing to end.
    for (const method of ["GET", "DELETE"]) route(method, "/mcp", () => wrongMethod("POST"));
  }
  if (options.viewer !== false) {
    const viewer = viewerOf(service, options.traces);
    const view: Handler = (_, c) => viewer(c.req);
    for (const page of ["/viewer", "/viewer/"]) route("GET", page, view, PUBLIC);
    for (const method of ["GET", "POST"]) route(method, "/viewer/api/:route", view);
  }
  app.notFound(guarded((_, c) => noRoute(app, c.req.path)));

  async function close(given: CloseOptions = {}): Promise<void> {
    requireOptions("app.close()", given, { timeoutMs: duration });
    await service.runs.drain(given.timeoutMs ?? 30_000);
  }

  return Object.assign(app, { recover: () => service.background.recover(), close, [ASYNC_DISPOSE]: () => close() });
}
