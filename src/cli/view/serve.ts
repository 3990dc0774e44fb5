/** Serves the viewer with `node:http`, so that it needs no optional package, until Ctrl-C. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";
import { type ViewerSources, viewerHandler } from "../../server/viewer/index.js";
import { messageOf } from "../../support/errors.js";
import { bareHost, hostInUrl, isLoopback } from "../../support/hosts.js";
import { UsageError } from "../exit.js";
import { onInterrupt } from "../interrupt.js";
import { say } from "../output.js";

export interface ServeOptions {
  readonly port?: number;
  readonly host?: string;
  readonly open?: boolean;
}

function requestOf(incoming: IncomingMessage): Request {
  const { method = "GET", url = "/" } = incoming;
  const body = method === "POST" ? { body: Readable.toWeb(incoming) as ReadableStream, duplex: "half" } : {};
  return new Request(`http://localhost${url}`, {
    method,
    headers: incoming.headers as Record<string, string>,
    ...body,
  });
}

function openBrowser(url: string): void {
  const openers: Partial<Record<string, string>> = { darwin: "open", win32: "explorer" };
  // With no opener, the printed address is enough.
  spawn(openers[process.platform] ?? "xdg-open", [url], { stdio: "ignore", detached: true })
    .on("error", () => {})
    .unref();
}

/** `announce` is given the page's address. */
export async function serveViewer(
  sources: ViewerSources,
  { port = 0, host = "127.0.0.1", open = true }: ServeOptions,
  announce: (url: string) => unknown = (url) => say(`The viewer is at ${url}`),
): Promise<void> {
  if (host === "") throw new UsageError("--host needs an address, such as 127.0.0.1.");
  const token = isLoopback(host) ? undefined : crypto.randomUUID();
  const name = hostInUrl(host);
  const viewer = viewerHandler({ ...sources, token, allowHosts: [name] });

  async function answer(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
    const response = await viewer(requestOf(incoming));
    const body = Buffer.from(await response.arrayBuffer());
    outgoing.writeHead(response.status, Object.fromEntries(response.headers)).end(body);
  }

  const server = createServer((incoming, outgoing) => {
    answer(incoming, outgoing).catch(() => outgoing.writeHead(400).end());
  });
  await once(server.listen(port, bareHost(host)), "listening").catch((error) => {
    const fix = error.code === "EADDRINUSE" ? "Choose another --port, or leave it out." : "Check --host and --port.";
    throw new UsageError(`Cannot serve the viewer: ${messageOf(error)}. ${fix}`);
  });
  const stopped = once(onInterrupt(), "abort");
  const shown = host === "0.0.0.0" || name === "[::]" ? "localhost" : name;
  const url = `http://${shown}:${(server.address() as AddressInfo).port}/${token ? `#token=${token}` : ""}`;
  await announce(url);
  say("Press Ctrl-C to stop.");
  if (open && process.stdout.isTTY) openBrowser(url);
  await stopped;
  server.close();
  server.closeAllConnections();
}
