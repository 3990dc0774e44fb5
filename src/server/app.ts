/** The table of routes. Each guards itself, so that mounting the app changes none of its host's routes. */

import { type Context, Hono } from "hono";
import { cors } from "hono/cors";
import type { UpgradeWebSocket } from "hono/ws";
import { ASYNC_DISPOSE } from "../support/dispose.js";
import { duration, requireOptions } from "../support/options.js";
import { serviceOf } from "./assemble.js";
import { describe, health, listGraphs, live } from "./graph-routes.js";
import { guardOf, originOf } from "./guard.js";
import { mcpHandler } from "./mcp.js";
import { type AppOptions, requireAppOptions } from "./options.js";
import { Refusal, refusalFor } from "./refusals.js";
import * as routes from "./run-routes.js";
import type { Service } from "./service.js";
import { events } from "./sse.js";
import { viewerOf } from "./viewing.js";

/** The options of `app.close`. */
export interface CloseOptions {
  /** How long runs may go on before they are cancelled. 25,000 by default. */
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

const PUBLIC = true;
const EXPOSED_HEADERS = ["location", "retry-after", "idempotent-replayed", "mcp-session-id"];
/** Without it a browser asks again after five seconds. */
const PREFLIGHT_SECONDS = 600;
const NOT_FOUND = new Refusal(404, "NOT_FOUND", "There is no such route. GET /openapi.json lists them.");

function noRoute({ router }: Hono, path: string): Response {
  // GET /mcp is there only to be refused.
  const methods = path === "/mcp" ? ["POST"] : ["GET", "POST"];
  const allow = methods.filter((method) => router.match(method, path)[0].length > 0).join(", ");
  if (allow === "") throw NOT_FOUND;
  return wrongMethod(allow);
}

function wrongMethod(allow: string): Response {
  return new Refusal(405, "METHOD_NOT_ALLOWED", `This route takes ${allow}.`).toResponse({ allow });
}

/** Makes a Hono app that serves graphs over HTTP. It starts no timer and opens nothing until a request comes. */
export function createApp(options: AppOptions): App {
  requireAppOptions(options);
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
  route("GET", "/openapi.json", (_, c) => describe(service, c, options.token !== undefined));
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
    await service.runs.drain(given.timeoutMs ?? 25_000);
  }

  return Object.assign(app, { recover: () => service.background.recover(), close, [ASYNC_DISPOSE]: () => close() });
}
