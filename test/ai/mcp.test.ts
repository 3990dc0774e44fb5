import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { inspect, promisify } from "node:util";
import { McpServer as Server } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { graph, type Ref } from "millrace";
import { agent, connectMcp, type McpServer } from "millrace/ai";
import { expect, onTestFinished, test, vi } from "vitest";
import { engineFor, failure } from "../helpers.js";
import { temporaryFile } from "../journal/helpers.js";
import { calling, listen, resultsIn, scripted } from "./agent-helpers.js";

const EVERYTHING = new URL("../../node_modules/@modelcontextprotocol/server-everything/dist/", import.meta.url);
const OWN = fileURLToPath(new URL("../fixtures/mcp-server.mjs", import.meta.url));
const SECRET = "s3cret-of-the-test";
const LONG = "trigger-long-running-operation";

function own(mode = "plain", options = {}) {
  const pidFile = temporaryFile();
  const server = { command: process.execPath, args: [OWN, mode, pidFile], env: { TOKEN: SECRET }, ...options };
  const hasStarted = () => existsSync(pidFile) && readFileSync(pidFile, "utf8") !== "";
  const expectGone = () => expect(() => process.kill(Number(readFileSync(pidFile, "utf8")), 0)).toThrow("ESRCH");
  return { server, hasStarted, expectGone };
}

async function connect(servers: Record<string, McpServer>) {
  const mcp = await connectMcp(servers);
  onTestFinished(() => mcp.close());
  return mcp;
}

/** Its own HTTP entry point listens on every interface, so its server is mounted on loopback here. */
async function everythingOverHttp() {
  const { server, cleanup } = (await import(new URL("server/index.js", EVERYTHING).href)).createServer();
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: () => "session" });
  await server.connect(transport);
  onTestFinished(() => cleanup("session"));
  const seen: string[] = [];
  const listening = await listen((request, response) => {
    seen.push(`${request.method} ${request.headers.authorization}`);
    transport.handleRequest(request, response);
  });
  return { ...listening, seen };
}

async function mcpFailure(run: Promise<unknown>) {
  const error = await failure(run);
  expect(inspect(error, { depth: 9 })).not.toContain(SECRET);
  expect(error.code === "OP_FAILED" ? error.cause : error).toMatchObject({ code: "MCP_FAILED" });
  return error.message;
}

test("server-everything serves agents and graphs, over stdio and HTTP at once", async () => {
  const { url, seen } = await everythingOverHttp();
  const mcp = await connect({
    local: { command: process.execPath, args: [fileURLToPath(new URL("index.js", EVERYTHING)), "stdio"] },
    web: { url, headers: { authorization: "Bearer abc" } },
  });
  for (const server of ["local", "web"]) {
    const turn = calling(
      [`${server}_echo`, { message: "hi" }],
      [`${server}_get-sum`, { a: "one" }],
      [`${server}_get-tiny-image`],
      [`${server}_get-resource-links`, { count: 1 }],
    );
    const { engine, model } = scripted([turn, "Done."]);
    const { messages } = await engine.run(agent({ resource: "main", tools: mcp.tools }), { messages: "Go." });
    expect(resultsIn(messages)).toEqual([
      "Echo: hi",
      expect.stringMatching(/^!Error: .*reported an error from "get-sum".*expected number/s),
      expect.stringMatching(/\[image: image\/png, \d+ bytes\]/),
      expect.stringContaining("[link: "),
    ]);
    expect(model.requests[0]!.tools![0]).toMatchObject({
      description: expect.stringContaining("Echo"),
      parameters: { required: ["message"] },
    });
    const weather = mcp.tool(`${server}/get-structured-content`);
    const flow = graph("flow", ({ city }: Ref<{ city: string }>) => ({ now: weather({ location: city }).structured }));
    expect(await engine.run(flow, { city: "Chicago" })).toMatchObject({ now: { temperature: expect.any(Number) } });
  }
  await mcp.close();
  expect(new Set(seen)).toEqual(new Set(["POST Bearer abc", "GET Bearer abc", "DELETE Bearer abc"]));
}, 30_000);

test("an HTTP server that goes away mid-call fails that call", async () => {
  const { url, stop } = await everythingOverHttp();
  const mcp = await connect({ web: { url } });
  const run = engineFor().start(mcp.tool(LONG), { duration: 2, steps: 100 });
  // Its progress shows that the call is under way.
  for await (const event of run.events()) if (event.type === "custom") stop();
  const { error } = (await run.outcome) as { error: Error };
  expect(await mcpFailure(Promise.reject(error))).toContain("The connection to it was lost");
}, 30_000);

test("calls that find their session gone share a new one, and each runs once", async () => {
  const sessions = new Map<string, StreamableHTTPServerTransport>();
  const ran: string[] = [];
  let opened = 0;
  const { url } = await listen(async (request, response) => {
    const id = request.headers["mcp-session-id"] as string | undefined;
    if (id !== undefined) return sessions.get(id)?.handleRequest(request, response) ?? response.writeHead(404).end();
    const name = `session-${++opened}`;
    const server = new Server({ name, version: "1" });
    server.registerTool("where", {}, () => ({ content: [{ type: "text", text: ran[ran.push(name) - 1]! }] }));
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: () => name });
    sessions.set(name, transport);
    await server.connect(transport);
    await transport.handleRequest(request, response);
  });
  const where = (await connect({ web: { url } })).tool("where");
  const engine = engineFor();
  for (const expected of ["session-2", "session-3"]) {
    sessions.clear();
    const results = await Promise.all([1, 2, 3].map(() => engine.run(where, {})));
    expect(results.map(({ text }) => text)).toEqual([expected, expected, expected]);
  }
  expect([opened, ran.length]).toEqual([3, 6]);
});

test("every page is read, and closing leaves no process", async () => {
  const { server, expectGone } = own("stubborn");
  const mcp = await connect({ own: server });
  const engine = engineFor();
  expect(mcp.tools.map(({ name }) => name)).toEqual(["echo", "die", "hang", "refuse", "cancellations", "a_b", "a_b_2"]);
  expect((await failure(() => mcp.tool("ecko"))).message).toContain('"echo"');
  const hanging = mcpFailure(engine.run(mcp.tool("hang"), {}));
  await mcp[Symbol.asyncDispose]();
  expectGone();
  expect(await hanging).toContain("It has been closed");
  expect(await mcpFailure(engine.run(mcp.tool("echo"), {}))).toContain("It has been closed");
}, 30_000);

test.skipIf(process.platform === "win32")(
  "a process that exits without closing stops its servers",
  async () => {
    const note = temporaryFile();
    const script = `const { connectMcp } = await import("millrace/ai");
    await connectMcp({ own: ${JSON.stringify(own("stubborn", { env: { NOTE: note } }).server)} });
    process.exit();`;
    await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script]);
    await vi.waitUntil(() => existsSync(note), 20_000);
  },
  40_000,
);

test("errors, cancellation and a death mid-call", async () => {
  const mcp = await connect({ own: own().server });
  const engine = engineFor();
  const run = (name: string, options = {}) => engine.run(mcp.tool(name), {}, options);
  expect(await mcpFailure(run("refuse"))).toContain("No access with [secret]");
  expect((await failure(run("hang", { timeoutMs: 30 }))).code).toBe("TIMEOUT");
  expect((await run("cancellations")).text).toBe("1");
  expect(await mcpFailure(run("die"))).toMatch(/process has ended.*Bad token \[secret\]/s);
  expect(await mcpFailure(run("echo"))).toContain("process has ended");
});

test("a server that fails to start closes the others, even one that is still starting", async () => {
  const [looping, plain, silent] = [own("looping"), own(), own("silent")];
  const { url } = await listen(async (request, response) => {
    await vi.waitUntil(() => plain.hasStarted() && silent.hasStarted(), 20_000);
    response.writeHead(401).end(`Refused ${request.headers.authorization} at ${request.url}`);
  });
  const web = { url: `${url}?api_key=${SECRET}-2`, headers: { authorization: `Bearer ${SECRET}` } };
  const message = await mcpFailure(connectMcp({ plain: plain.server, silent: silent.server, web }));
  expect(message).toMatch(/"web" failed to start.*Refused \[secret\].*401/);
  expect(await mcpFailure(connectMcp({ looping: looping.server }))).toContain("Its list does not end");
  for (const { expectGone } of [looping, plain, silent]) expectGone();
}, 30_000);

test("a silent server times out, a missing program is named, and connecting can be given up", async () => {
  const { url } = await listen(() => {});
  expect(await mcpFailure(connectMcp({ web: { url, timeoutMs: 20 } }))).toContain("nothing for 20 ms");
  expect(await mcpFailure(connectMcp({ gone: { command: temporaryFile() } }))).toContain("ENOENT");
  await expect(connectMcp({ web: { url } }, { signal: AbortSignal.timeout(20) })).rejects.toThrow("timeout");
});

test.each([
  [{ command: "x" }, "Write connectMcp"],
  [{ a: {} }, 'either a "command" or a "url"'],
  [{ a: { command: "x", arg: [] } }, 'no option "arg"'],
  [{ a: { command: "x", env: { KEY: undefined } } }, '"env" must be'],
  [{ a: { url: `http://me:${SECRET}@127.0.0.1/` } }, '"url" must be'],
  [{ a: { url: "http://127.0.0.1/", headers: SECRET } }, '"headers" must be'],
])("%j is refused", async (servers, expected) => {
  const { code, message } = await failure(connectMcp(servers as never));
  expect([code, message.includes(expected), message.includes(SECRET)]).toEqual(["INVALID_ARGUMENT", true, false]);
});
