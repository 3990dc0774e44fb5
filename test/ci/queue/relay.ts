/** Stands between a client and one of the test's servers, so that a test can take that server away from it alone. */
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

type Fault = "reset" | "silence";

/** `watch` sees all that clients send, and may call `fail` before the server has it. */
export async function startRelay(target: string, watch: (chunk: Buffer) => void = () => {}) {
  const url = new URL(target);
  const { hostname, port } = url;
  const sockets: Socket[] = [];
  let fault: Fault | undefined;
  const server = createServer((near) => {
    if (fault === "reset") return void near.destroy();
    const far = connect(Number(port), hostname);
    sockets.push(near, far);
    near.on("data", watch);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      from.on("data", (chunk) => fault ?? to.write(chunk));
      from.on("error", () => {}).on("close", () => to.destroy());
    }
  });
  function fail(how: Fault): void {
    fault = how;
    if (how === "reset") for (const socket of sockets.splice(0)) socket.destroy();
  }
  /** Answers the connections made so far as a replica does, and lets new ones through. */
  function demote(): void {
    for (const near of sockets.filter((_, at) => at % 2 === 0))
      near.removeAllListeners("data").on("data", () => near.write("-READONLY You can't write against a replica.\r\n"));
  }
  onTestFinished(() => {
    fail("reset");
    server.close();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.port = String((server.address() as AddressInfo).port);
  return { url: url.href, fail, demote };
}
