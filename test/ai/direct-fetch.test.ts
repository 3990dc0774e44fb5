import type { RequestListener } from "node:http";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { getGlobalDispatcher, MockAgent, setGlobalDispatcher } from "undici";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { directFetch } from "../../dist/.compiled/ai/resources/direct-fetch.js";
import { gate, sleep } from "../helpers.js";
import { listen } from "./agent-helpers.js";

const POST = { method: "POST", redirect: "manual", headers: { "content-type": "text/plain" }, body: "é" } as const;
const LARGE = "é".repeat(400_000);

// Each expectation is also put to fetch itself, which shows that the two agree.
describe.each([
  ["fetch", fetch],
  ["directFetch", directFetch],
])("%s", (_, send) => {
  const post = async (listener: RequestListener, init = {}) =>
    send(`${(await listen(listener)).url}?a=b`, { ...POST, ...init });

  test("sends a request and reads its answer once", async () => {
    const response = await post(async (request, out) => {
      const body = Buffer.concat(await request.toArray()).toString();
      out.writeEarlyHints({ link: "</a>; rel=preload" });
      out.writeHead(429, { "x-two": ["a", "b"] }).end(JSON.stringify([request.url, body]));
    });
    expect(response).toBeInstanceOf(Response);
    expect([response.status, response.ok, response.headers.get("x-two")]).toEqual([429, false, "a, b"]);
    expect(await response.json()).toEqual(["/v1?a=b", "é"]);
    await expect(response.text()).rejects.toThrow(TypeError);
  });

  test.each<[string, (response: Response) => Promise<string>]>([
    ["text", (response) => response.text()],
    ["a stream", (response) => new Response(response.body).text()],
    ["bytes", async (response) => Buffer.from(await response.arrayBuffer()).toString()],
    ["a clone", (response) => response.clone().text()],
  ])("gives a large body late as %s, compressed or not", async (_, read) => {
    const plain = await post((_, out) => out.end(LARGE));
    const zipped = await post((_, out) => out.setHeader("content-encoding", "gzip").end(gzipSync(LARGE)));
    await sleep(10);
    expect([(await read(plain)) === LARGE, (await read(zipped)) === LARGE]).toEqual([true, true]);
  });

  test("undoes several encodings", async () => {
    const body = brotliCompressSync(gzipSync("é"));
    expect(await (await post((_, out) => out.setHeader("content-encoding", "gzip, br").end(body))).text()).toBe("é");
  });

  test("follows a redirect only when asked to", async () => {
    const moved: RequestListener = ({ url }, out) =>
      url === "/new" ? out.writeHead(204).end() : out.writeHead(307, { location: "/new" }).end();
    expect((await post(moved)).status).toBe(307);
    expect((await post(moved, { redirect: "follow" })).status).toBe(204);
  });

  test.each(["abort", "cancel"])("streams, and hangs up on %s", async (how) => {
    const [closed, controller] = [gate(), new AbortController()];
    const response = await post((_, out) => out.on("close", closed.open).write("a"), { signal: controller.signal });
    const reader = response.body!.getReader();
    expect([...(await reader.read()).value!]).toEqual([97]);
    if (how === "cancel") await reader.cancel();
    else {
      controller.abort();
      await expect(reader.read()).rejects.toThrow("aborted");
    }
    await closed.opened;
  });

  test("fails on an abort, a broken connection and a body that is cut short", async () => {
    const controller = new AbortController();
    const hold = () => controller.abort(new Error("Enough"));
    await expect(post(hold, { signal: controller.signal })).rejects.toThrow("Enough");
    await expect(post((request) => request.destroy())).rejects.toThrow("fetch failed");
    const cut = await post((_, out) => out.write("a", () => out.destroy()));
    await expect(cut.text()).rejects.toThrow("terminated");
  });
});

test("a plain POST goes round fetch, but not round a global dispatcher or a replaced fetch", async () => {
  const { url } = await listen((request, out) => out.end(request.headers["sec-fetch-mode"] ?? "direct"));
  const said = async () => (await directFetch(url, POST)).text();
  expect(await said()).toBe("direct");

  const [before, mock] = [getGlobalDispatcher(), new MockAgent()];
  mock.get(new URL(url).origin).intercept({ path: "/v1", method: "POST" }).reply(200, "dispatcher");
  setGlobalDispatcher(mock);
  onTestFinished(() => setGlobalDispatcher(before));
  expect(await said()).toBe("dispatcher");

  vi.stubGlobal("fetch", async () => new Response("replaced"));
  onTestFinished(() => void vi.unstubAllGlobals());
  expect(await said()).toBe("replaced");
});
