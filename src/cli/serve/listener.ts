/** The Node server under `millrace serve`: its packages, its port, and its closing. */
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import type * as NodeServer from "@hono/node-server";
import type * as Ws from "ws";
import type { App } from "../../server/index.js";
import { MillraceError } from "../../support/errors.js";
import { within } from "../../support/event-loop.js";
import { installArguments, loadPeer } from "../../support/peers.js";
import { UsageError } from "../exit.js";

const PACKAGES = ["hono", "@hono/node-server", "ws"] as const;
const IDLE_CHECK_MS = 20;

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
  const server = node.createAdaptorServer({ fetch: app.fetch, websocket: { server: sockets as never } }) as Server;
  await new Promise<void>((resolve, reject) => {
    server.once("error", ({ code, message }: NodeJS.ErrnoException) => {
      const reason = code === "EADDRINUSE" ? "it is in use. Choose another with --port" : message;
      reject(new UsageError(`Cannot listen on port ${port} of ${host}: ${reason}.`));
    });
    server.listen({ port, host, backlog: 4096 }, resolve);
  });
  const bound = server.address() as AddressInfo;
  return {
    url: `http://${bound.family === "IPv6" ? `[${bound.address}]` : bound.address}:${bound.port}`,
    async close(ms) {
      const timer = setInterval(() => server.closeIdleConnections(), IDLE_CHECK_MS);
      await within(ms, new Promise((resolve) => server.close(resolve)));
      clearInterval(timer);
      server.closeAllConnections();
    },
  };
}
