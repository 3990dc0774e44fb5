/** How a request reaches a service: straight through Node's dispatcher, or through a `fetch` that has been replaced. */
import type { RequestListener } from "node:http";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { createResources, llm } from "millrace/ai";
import { Agent, getGlobalDispatcher, MockAgent, setGlobalDispatcher } from "undici";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { engineFor, failure, gate } from "../helpers.js";
import { listen } from "./agent-helpers.js";

const LARGE = "é".repeat(400_000);
const whole = (content: string) => JSON.stringify({ choices: [{ message: { content } }] });
const event = (content: string, finish_reason: string | null = "stop") =>
  `data: ${JSON.stringify({ choices: [{ delta: { content }, finish_reason }] })}\n\n`;

async function serve(listener: RequestListener) {
  const { url } = await listen(listener);
  const main = { api_type: "openai", model: "m", base_url: `${url}?a=b` };
  const engine = engineFor({ resources: createResources({ llm: { main } }) });
  const ask = async (tokens = false) =>
    (await engine.run(llm({ resource: "main", retry: false, tokens }), { messages: "é" })).content;
  return { url, engine, ask };
}

afterEach(() => vi.unstubAllGlobals());

// Each expectation is also put to fetch itself, which shows that the two agree.
describe.each(["the dispatcher", "fetch"])("through %s", (way) => {
  beforeEach(() => {
    const own = fetch;
    if (way === "fetch") vi.stubGlobal("fetch", (...given: Parameters<typeof fetch>) => own(...given));
  });

  test("a request arrives whole, and early hints are passed over", async () => {
    const { ask } = await serve(async (request, out) => {
      const { messages } = JSON.parse(Buffer.concat(await request.toArray()).toString());
      out.writeEarlyHints({ link: "</a>; rel=preload" });
      out.end(whole(`${request.url} ${messages[0].content} ${"sec-fetch-mode" in request.headers}`));
    });
    expect(await ask()).toBe(`/v1/chat/completions?a=b é ${way === "fetch"}`);
  });

  test.each<[string, (text: string) => string | Buffer]>([
    ["identity", String],
    ["gzip", gzipSync],
    ["gzip, br", (text) => brotliCompressSync(gzipSync(text))],
  ])("a large answer in %s is read whole and as a stream", async (coding, encode) => {
    const bodies = [whole(LARGE), event(LARGE)];
    const { ask } = await serve((_, out) => out.setHeader("content-encoding", coding).end(encode(bodies.shift()!)));
    expect([(await ask()) === LARGE, (await ask(true)) === LARGE]).toEqual([true, true]);
  });

  test("leaving a stream hangs up", async () => {
    const closed = gate();
    const { engine } = await serve((_, out) => out.on("close", closed.open).write(event("a", null)));
    for await (const { delta } of engine.stream(llm({ resource: "main", stream: true }), { messages: "Hi" })) {
      expect(delta).toBe("a");
      break;
    }
    await closed.opened;
  });

  test.each<[string, RequestListener]>([
    ["fetch failed", (request) => request.destroy()],
    ["terminated", (_, out) => out.write("a", () => out.destroy())],
    ["not a JSON object: nothing", (_, out) => out.writeHead(204).end()],
  ])("a broken exchange may be retried: %s", async (words, listener) => {
    const { cause } = await failure((await serve(listener)).ask());
    expect(cause).toMatchObject({ message: expect.stringContaining(words), retryable: true });
  });
});

test("a global dispatcher sees the request", async () => {
  const { url, ask } = await serve((_, out) => out.end(whole("server")));
  expect(await ask()).toBe("server");
  const [before, mock] = [getGlobalDispatcher(), new MockAgent()];
  mock
    .get(new URL(url).origin)
    .intercept({ path: "/v1/chat/completions?a=b", method: "POST" })
    .reply(200, whole("mock"));
  setGlobalDispatcher(mock);
  onTestFinished(() => setGlobalDispatcher(before));
  expect(await ask()).toBe("mock");
});

test("a wrapper of fetch or an interceptor may add a header, which the next request does not have", async () => {
  const { ask } = await serve(({ headers }, out) => out.end(whole(String(headers["x-trace"]))));
  expect(await ask()).toBe("undefined");
  const before = getGlobalDispatcher();
  onTestFinished(() => setGlobalDispatcher(before));
  const agent = new Agent().compose((dispatch) => (request, handler) => {
    Object.assign(request.headers!, { "x-trace": "interceptor" });
    return dispatch(request, handler);
  });
  setGlobalDispatcher(agent);
  expect(await ask()).toBe("interceptor");
  setGlobalDispatcher(before);
  await agent.close();

  const own = fetch;
  vi.stubGlobal("fetch", (url: string, init: RequestInit) => {
    (init.headers as Headers).set("x-trace", "wrapper");
    return own(url, init);
  });
  expect(await ask()).toBe("wrapper");
  vi.unstubAllGlobals();
  expect(await ask()).toBe("undefined");
});
