/** The routes that tell of the server and its graphs, and the one that opens a socket to a graph. */
import type { Context } from "hono";
import type { UpgradeWebSocket } from "hono/ws";
import { schemaOf } from "./catalog.js";
import { LiveSession } from "./live.js";
import { openApi } from "./openapi.js";
import { Refusal } from "./refusals.js";
import { json, requireConnectionRoom, type Service } from "./service.js";

export function health({ runs: { phase, pending } }: Service): Response {
  return json(JSON.stringify({ status: phase === "open" ? "ok" : "draining", pending }), phase === "open" ? 200 : 503);
}

export function listGraphs({ catalog }: Service): Response {
  const graphs = catalog.all.map((graph) => ({
    name: graph.name,
    yields: graph.signature.yields,
    input: schemaOf(graph, "input"),
    output: schemaOf(graph, "output"),
  }));
  return json(JSON.stringify({ graphs }));
}

export function describe({ catalog }: Service, c: Context, hasToken: boolean): Response {
  const prefix = new URL(c.req.url).pathname.slice(0, -"/openapi.json".length);
  return json(JSON.stringify(openApi(catalog.all, prefix, hasToken)));
}

export async function live(service: Service, c: Context, upgrade: UpgradeWebSocket | undefined): Promise<Response> {
  const graph = service.catalog.get(c.req.param("name")!);
  if (upgrade === undefined) throw new Refusal(501, "UNSUPPORTED", "This server was given no `upgradeWebSocket`.");
  if (c.req.header("upgrade")?.toLowerCase() !== "websocket")
    throw new Refusal(426, "NOT_A_WEBSOCKET", "Open a WebSocket here.");
  service.runs.requireRoom();
  requireConnectionRoom(service);
  const response = await upgrade(c, new LiveSession(service, graph).handlers as never);
  // A browser drops a socket whose server takes up none of its subprotocols. `ws` takes the first, and workerd none.
  const [protocol] = c.req.header("sec-websocket-protocol")?.split(",") ?? [];
  if (protocol && "webSocket" in response) response.headers.set("sec-websocket-protocol", protocol.trim());
  return response;
}
