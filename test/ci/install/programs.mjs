// A user's small programs: node programs.mjs NAME JSON prints the result of one. Each imports only what it uses.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { createEngine, graph, op } from "millrace";

const twice = op("twice", ({ n }) => ({ n: 2 * n }));
const doubled = graph("doubled", (input) => twice({ n: input.n }));
const ask = op("ask", async (_input, ctx) => ({ answer: await ctx.interrupt("Go on?") }));
const asking = graph("asking", () => ask({}));
const post = (body) => ({
  method: "POST",
  headers: { "content-type": "application/json", accept: "application/json, text/event-stream" },
  body: JSON.stringify(body),
});

/** Gives what `work` does with a new engine, and closes that. */
async function withEngine(options, work) {
  const engine = createEngine(options);
  try {
    return await work(engine);
  } finally {
    await engine.close();
  }
}

function pauseAndResume(options) {
  return withEngine(options, async (engine) => {
    const run = engine.start(asking, {});
    const { status, interrupts } = await run.outcome;
    const resumed = await engine.resume(asking, run.id, { answers: { [interrupts[0].id]: "yes" } }).outcome;
    return { paused: status, resumed };
  });
}

async function withResource(category, main, work) {
  const ai = await import("millrace/ai");
  const options = { resource: "main", retry: false };
  return withEngine({ resources: ai.createResources({ [category]: { main } }) }, (engine) => work(engine, ai, options));
}

async function nearestIn(store) {
  const chunks = ["sail.md", "wheel.md"].map((source) => ({ source, index: 0, text: source }));
  await store.upsert({ chunks, vectors: { data: Float32Array.of(1, 0, 0, 1), rows: 2, cols: 2 }, model: "m" });
  const [hit] = await store.search({ vector: Float32Array.of(0, 1), model: "m", k: 1 });
  await store.close();
  return hit.source;
}

async function traceTo(backend) {
  const tracer = (await import("millrace/trace")).createTracer({ backends: [backend] });
  await withEngine({ tracer }, (engine) => engine.run(doubled, { n: 21 }));
  await tracer.flush();
}

async function answerOfApp(path, body) {
  const { createApp } = await import("millrace/server");
  return withEngine({}, async (engine) => {
    const app = createApp({ engine, graphs: { doubled } });
    const text = await (await app.fetch(new Request(`http://localhost${path}`, post(body)))).text();
    await app.close();
    return JSON.parse(/^data: (.*)/m.exec(text)?.[1] ?? text);
  });
}

const PROGRAMS = {
  async compute() {
    const { matmul } = await import("millrace/ops");
    const { compare } = await import("millrace/bench");
    const square = (...values) => ({ data: Float64Array.from(values), rows: 2, cols: 2 });
    const input = { a: square(1, 2, 3, 4), b: square(5, 6, 7, 8) };
    const pooled = graph("pooled", ({ a, b }) => matmul({ a, b }, { placement: "pool" }));
    const { speedup } = await compare(matmul, input, { timeMs: 20 });
    return withEngine({ threads: 1 }, async (engine) => {
      const { product } = await engine.run(pooled, input);
      return { product: [...product.data], pooledCalls: engine.stats().pooledCalls, compared: speedup > 0 };
    });
  },

  async observe() {
    const { memoryStore } = await import("millrace/journal");
    const sink = (await import("millrace/sinks")).memorySink();
    const { createTracer, fileBackend, readTraces } = await import("millrace/trace");
    const tracer = createTracer({ backends: [await fileBackend("trace.jsonl")] });
    const outcomes = await pauseAndResume({ store: memoryStore(), sinks: [sink], tracer });
    await tracer.flush();
    const spans = readTraces(readFileSync("trace.jsonl")).traces.flatMap((trace) =>
      trace.spans.map(({ name }) => name),
    );
    return { ...outcomes, hasEvents: sink.events.length > 0, spans };
  },

  async viewer() {
    const traces = (await import("millrace/trace")).memoryBackend();
    await traceTo(traces);
    const handle = (await import("millrace/viewer")).viewerHandler({ traces });
    const get = async (path) => (await handle(new Request(`http://localhost${path}`))).text();
    return { page: await get("/"), runs: await get("/api/runs") };
  },

  async spec() {
    const { loadGraph, parseDocument, drawGraph } = await import("millrace/spec");
    const yaml = "millrace: 1\nname: doubled\nnodes:\n  twice: { op: twice, input: { n: $input.n } }\nresult: $twice\n";
    const loaded = await loadGraph(parseDocument(yaml), { registry: { twice } });
    return { output: await createEngine().run(loaded, { n: 21 }), svg: await drawGraph(loaded, "svg") };
  },

  async scripted() {
    const { scriptedModel } = await import("millrace/testing");
    const found = await nearestIn((await import("millrace/rag")).memoryVectorStore(createEngine()));
    const { llm } = await import("millrace/ai");
    const engine = createEngine({ resources: { "llm:main": scriptedModel(["Scripted"]) } });
    const { content } = await engine.run(llm({ resource: "main" }), { messages: "Hi" });
    return { content, found };
  },

  async tokens() {
    const { countTokens } = await import("millrace/ops");
    return (await createEngine().run(countTokens, { text: "hello world", encoding: "cl100k_base" })).count;
  },

  async sqlite() {
    const store = (await import("millrace/sqlite")).sqliteStore("runs.db");
    return pauseAndResume({ store }).finally(() => store.close());
  },

  async postgres({ postgres }) {
    const store = (await import("millrace/postgres")).postgresStore(postgres);
    return pauseAndResume({ store }).finally(() => store.close());
  },

  async queue({ postgres, redis }) {
    const { createQueue, createWorker } = await import("millrace/queue");
    const worker = await createWorker({ redis, store: postgres, name: "peers", graphs: { doubled } });
    const queue = createQueue({ redis, store: postgres, name: "peers" });
    return queue.run(doubled, { n: 21 }).finally(() => Promise.all([queue.close(), worker.close()]));
  },

  async ownBroker({ postgres }) {
    const { createQueueOn, createWorkerOn } = await import("millrace/remote");
    const broker = (await import("./broker.mjs")).memoryBroker();
    const store = (await import("millrace/postgres")).postgresStore(postgres);
    const worker = createWorkerOn(broker, { store, name: "own", graphs: [doubled] });
    const queue = createQueueOn(broker, { store, name: "own" });
    const output = await queue.run(doubled, { n: 21 });
    for (const each of [queue, worker, store]) await each.close();
    return output;
  },

  app: () => answerOfApp("/graphs/doubled/runs", { input: { n: 21 } }),

  async mcpServer() {
    const params = { name: "doubled", arguments: { n: 21 } };
    const answer = await answerOfApp("/mcp", { jsonrpc: "2.0", id: 1, method: "tools/call", params });
    return answer.result?.structuredContent ?? answer;
  },

  async serve() {
    writeFileSync(
      "twice.mjs",
      'import { op } from "millrace"; export const twice = op("twice", ({ n }) => ({ n: 2 * n }));',
    );
    const args = ["node_modules/millrace/dist/cli/main.js", "serve", "twice.mjs", "--port", "0"];
    const server = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
    try {
      const [line] = await once(createInterface(server.stdout), "line");
      const [url] = /http:\S+/.exec(line);
      return await (await fetch(`${url}/graphs/twice/runs`, post({ input: { n: 21 } }))).json();
    } finally {
      server.kill();
    }
  },

  async mcpClient({ script }) {
    const { connectMcp } = await import("millrace/ai");
    const mcp = await connectMcp({ own: { command: process.execPath, args: [script] } });
    const echo = mcp.tools.find(({ name }) => name.endsWith("echo"));
    return createEngine()
      .run(echo, { message: "hello" })
      .finally(() => mcp.close());
  },

  chat: (entry) =>
    withResource("llm", entry, async (engine, { llm }, options) => {
      const { content } = await engine.run(llm(options), { messages: "Hi" });
      const pieces = await engine.run(llm({ ...options, stream: true }), { messages: "Hi" });
      return { whole: content, streamed: pieces.map(({ delta }) => delta).join("") };
    }),

  embed: (entry) =>
    withResource("embedding", entry, async (engine, { embed }, options) => [
      ...(await engine.run(embed(options), { texts: ["a b"] })).vectors.data,
    ]),

  rerank: (entry) =>
    withResource("reranking", entry, async (engine, { rerank }, options) => [
      ...(await engine.run(rerank(options), { query: "mill", documents: ["sail", "wheel"] })).indices,
    ]),

  vectorFile: async () => nearestIn((await import("millrace/rag")).sqliteVectorStore("index.db")),

  async load({ name }) {
    const { loadDocument } = await import("millrace/rag");
    return JSON.stringify(await createEngine().run(loadDocument, { source: name }));
  },

  async otel() {
    const { trace, INVALID_SPAN_CONTEXT } = await import("@opentelemetry/api");
    const names = [];
    const startSpan = (name) => names.push(name) && trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
    trace.setGlobalTracerProvider({ getTracer: () => ({ startSpan }) });
    await traceTo(await (await import("millrace/trace")).otelBackend());
    return names;
  },

  async langfuse({ url }) {
    await traceTo(
      await (await import("millrace/trace")).langfuseBackend({ publicKey: "pk", secretKey: "sk", baseUrl: url }),
    );
    return (await (await fetch(url)).json()).received;
  },
};

const [name, given] = process.argv.slice(2);
console.log(JSON.stringify(await PROGRAMS[name](JSON.parse(given))));
