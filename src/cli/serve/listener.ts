/** The Node server under `millrace serve`: its packages, its port, and its closing. */
import { once } from "node:events";
import { IncomingMessage, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import type * as NodeServer from "@hono/node-server";
import type * as Ws from "ws";
import type { App } from "../../server/index.js";
import { MillraceError } from "../../support/errors.js";
import { within } from "../../support/event-loop.js";
import { hostInUrl } from "../../support/hosts.js";
import { installArguments, loadPeer } from "../../support/peers.js";
import { UsageError } from "../exit.js";
import { say } from "../output.js";

const PACKAGES = ["hono", "@hono/node-server", "ws"] as const;
const IDLE_CHECK_MS = 20;
/** Longer than the 60 seconds of most proxies, which with Node's five would send requests down connections as they close. */
const KEEP_ALIVE_MS = 75_000;

/**
 * Once a server takes WebSockets, Node hands it every request with an Upgrade header, and the adapter refuses the rest.
 * Java's client and `curl --http2` offer h2c with each request, which HTTP lets a server ignore.
 */
class WebSocketOnly extends IncomingMessage {
  declare private offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(isOffered: boolean) {
    this.offersUpgrade = isOffered;
  }
}

export interface Packages {
  readonly node: typeof NodeServer;
  readonly ws: typeof Ws;
}

export interface Listener {
  readonly url: string;
  /** Waits up to `ms` for answers that are still being sent. */
  close(ms: number): Promise<void>;
}

/** Names all that are missing at once, so that one install is enough. */
export async function loadPackages(): Promise<Packages> {
  const loaded = await Promise.all(PACKAGES.map((name) => loadPeer(name, "serve").catch(() => undefined)));
  const missing = PACKAGES.filter((_, at) => loaded[at] === undefined);
  if (missing.length === 0) return { node: loaded[1], ws: loaded[2] } as Packages;
  throw new MillraceError(
    "MISSING_PACKAGE",
    `millrace serve needs more packages. Run: npm install ${installArguments(missing)}`,
  );
}

export async function listen(
  { node, ws }: Packages,
  app: App,
  { host, port, maxPayload }: { host: string; port: number; maxPayload: number },
): Promise<Listener> {
  const sockets = new ws.WebSocketServer({ noServer: true, maxPayload });
  const server = node.createAdaptorServer({
    fetch: app.fetch,
    serverOptions: { IncomingMessage: WebSocketOnly, keepAliveTimeout: KEEP_ALIVE_MS },
    websocket: { server: sockets as never },
  }) as Server;
  await once(server.listen({ port, host, backlog: 4096 }), "listening").catch(({ code, message }) => {
    const reason = code === "EADDRINUSE" ? "it is in use. Choose another with --port" : message;
    throw new UsageError(`Cannot listen on port ${port} of ${host}: ${reason}.`);
  });
  // Such as a connection that could not be accepted for want of file descriptors. Unheard, it would end the process.
  server.on("error", (error) => say(`A connection failed: ${error.message}`));
  const bound = server.address() as AddressInfo;
  return {
    url: `http://${hostInUrl(bound.address)}:${bound.port}`,
    async close(ms) {
      const timer = setInterval(() => server.closeIdleConnections(), IDLE_CHECK_MS);
      await within(ms, new Promise((resolve) => server.close(resolve)));
      clearInterval(timer);
      server.closeAllConnections();
    },
  };
}
