/** What the Anthropic, Gemini and Bedrock providers do alike, beyond the conformance suite. */
import { connect } from "node:net";
import { createResources, llm } from "millrace/ai";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { engineWith, modelFailure, setUp, TOOLS } from "./conformance.js";
import { demand, KEY, listen, sendJson, serve, type Wire } from "./loopback.js";

export const OK = { pieces: ["Fine."] };
export const HI = { role: "user", content: "Hi" };
export const picture = (url: string) => [{ role: "user", content: [{ type: "image_url", image_url: { url } }] }];
export const result = (toolCallId: string, content = "Sunny") => ({ role: "tool", toolCallId, content });

/** No SDK may look for a cloud's metadata service, whatever a test does. */
export function stayOnLoopback(): void {
  beforeEach(() => {
    vi.stubEnv("AWS_EC2_METADATA_DISABLED", "true");
    vi.stubEnv("METADATA_SERVER_DETECTION", "none");
  });
  afterEach(() => vi.unstubAllEnvs());
}

/** What is said of an entry when it is loaded. It is never used, so nothing can be sent. */
export function refusalOf(main: object): string {
  const warnings: string[] = [];
  createResources({ llm: { main } }, { env: {}, onWarning: (message) => warnings.push(message) });
  return warnings.join();
}

/** `tokenWire` is one whose entry has an `api_key` that is sent as a bearer token. */
export function describeCloud(name: string, wire: Wire, tokenWire: Wire = wire): void {
  describe(name, () => {
    test("mends ids that are odd, long or repeated, and keeps each result with its call", async () => {
      const { ask, main } = await setUp(wire, [OK]);
      const ids = ["functions.weather:0", "functions:weather.0", "é", "x".repeat(90), "same", "same"];
      const toolCalls = ids.map((id, at) => ({ id, name: "weather", arguments: { city: `City ${at}` } }));
      const results = [3, 1, 4, 0, 5, 2].map((at) => result(ids[at]!, `City ${at}`));
      const round = [{ role: "assistant", content: "", toolCalls }, ...results];
      await ask({ tools: TOOLS }, [HI, ...round, ...round]);
      const { messages } = main.seen[0]!;
      const calls = messages.flatMap((message) => (message.role === "assistant" && message.toolCalls) || []);
      expect(new Set(calls.map(({ id }) => id)).size).toBe(12);
      expect(
        messages.flatMap((message) => (message.role === "tool" ? [[message.toolCallId, { city: message.text }]] : [])),
      ).toEqual(calls.map((call) => [call.id, call.arguments]));
    });

    test.each([
      { history: "only a system message", messages: [{ role: "system", content: "Greet." }], sent: ["Greet."] },
      { history: "an empty question", messages: [{ role: "user", content: " " }], sent: ["(empty)"] },
      { history: "an empty answer", messages: [HI, { role: "assistant", content: "\n" }, HI], sent: ["HiHi"] },
      {
        history: "a greeting first",
        messages: [{ role: "assistant", content: "Yes?" }, HI],
        sent: ["(empty)", "Yes?", "Hi"],
      },
      {
        history: "a result whose call was trimmed",
        messages: [result("gone")],
        sent: ["Result of an earlier tool call: Sunny"],
      },
      {
        history: "an answer to continue",
        messages: [HI, { role: "assistant", content: "Well, " }],
        sent: ["Hi", "Well,"],
      },
    ])("takes $history", async ({ messages, sent }) => {
      const { ask, main } = await setUp(wire, [OK]);
      await ask({}, messages);
      expect(main.seen[0]!.messages.map(({ text }) => text)).toEqual(sent);
    });

    test("takes an empty result, and tool calls in the history when no tools are offered", async () => {
      const { ask } = await setUp(wire, [OK]);
      const toolCalls = [{ id: "a", name: "time", arguments: {} }];
      const history = [HI, { role: "assistant", content: "", toolCalls }, { ...result("a", ""), isError: true }];
      for (const options of [{ tools: TOOLS }, { tools: [], toolChoice: "auto" }] as const)
        expect((await ask(options, history)).content).toBe("Fine.");
    });

    test.each([
      { messages: picture("data:image/svg+xml,<svg/>"), problem: "must start like" },
      { messages: [{ role: "user", content: [{ type: "input_audio" }] }], problem: '"input_audio"' },
    ])("refuses a part that it cannot send ($problem)", async ({ messages, problem }) => {
      const { ask, main } = await setUp(wire, [OK]);
      expect(await modelFailure(ask({}, messages))).toMatchObject({
        retryable: false,
        message: expect.stringContaining(problem),
      });
      expect(main.requests).toEqual([]);
    });

    test("fails on a 200 that is not an answer", async () => {
      const { ask } = await setUp(wire, [{ body: { hello: "world" } }]);
      expect((await modelFailure(ask())).message).toContain("before the answer was finished");
    });

    test("shows a gateway's page, with its status", async () => {
      const { url } = await listen((_, response) =>
        response.writeHead(502, { "content-type": "text/html" }).end("<h1>Bad Gateway</h1>"),
      );
      const run = engineWith({ main: wire.entry(url, KEY) }).run(llm({ resource: "main", retry: 1 }), {
        messages: "Hi",
      });
      expect(await modelFailure(run)).toMatchObject({ status: 502, message: expect.stringContaining("Bad Gateway") });
    });

    test("does not follow a redirect with its key", async () => {
      const other = await serve(wire, [OK]);
      const { url } = await listen((request, response) =>
        response.writeHead(307, { location: other.url + request.url.pathname }).end(),
      );
      const { ask } = await setUp(wire, [], { base_url: url });
      expect(await modelFailure(ask())).toMatchObject({ status: 307, retryable: false });
      expect(other.requests).toEqual([]);
    });

    test("sends its headers, through its proxy", async () => {
      const proxy = await listen(() => {});
      const { ask, main } = await setUp(wire, [OK], { proxy: proxy.url, headers: { "X-Team": "mill" } }, true);
      const tunnels: string[] = [];
      proxy.server.on("connect", (request, socket) => {
        tunnels.push(`http://${request.url}`);
        const onward = connect(Number(new URL(main.url).port), "127.0.0.1");
        socket.write("HTTP/1.1 200 OK\r\n\r\n");
        socket
          .on("error", () => {})
          .pipe(onward.on("error", () => {}))
          .pipe(socket);
      });
      expect((await ask()).content).toBe("Fine.");
      expect(tunnels).toEqual([main.url]);
      expect(main.requests[0]!.headers["x-team"]).toBe("mill");
    });

    test("sends a Keycloak token, and a new one when that is refused", async () => {
      const decode: Wire["decode"] = (request, key) => {
        demand(request.headers.authorization === `Bearer ${key}`, "The gateway wants another token", 401);
        return tokenWire.decode(request, key);
      };
      const main = await serve({ ...tokenWire, decode }, [OK]);
      const tokens = ["a-stale-token", KEY];
      const { url } = await listen((_, response) =>
        sendJson(response, 200, { access_token: tokens.shift(), expires_in: 300 }),
      );
      const sso = { url, client_id: "mill", client_secret: "a-client-secret" };
      const engine = engineWith({ main: { ...main.entry, api_key: "keycloak:sso" } }, { keycloak: { sso } });
      expect((await engine.run(llm({ resource: "main", retry: 1 }), { messages: "Hi" })).content).toBe("Fine.");
      expect(main.requests.map(({ headers }) => headers.authorization)).toEqual([
        "Bearer a-stale-token",
        `Bearer ${KEY}`,
      ]);
    });
  });
}
