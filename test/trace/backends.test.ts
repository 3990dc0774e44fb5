import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { collect, each, graph, op } from "millrace";
import { llm } from "millrace/ai";
import { memoryStore } from "millrace/journal";
import { matmul } from "millrace/ops";
import { scriptedModel } from "millrace/testing";
import {
  createTracer,
  fileBackend,
  langfuseBackend,
  memoryBackend,
  otelBackend,
  previewValue,
  readTraces,
  type Span,
  toChromeTrace,
  traceReader,
} from "millrace/trace";
import { describe, expect, onTestFinished, test } from "vitest";
import { engineFor, failure, gate, randomMatrix, range, sleep } from "../helpers.js";
import { interruptsOf, outputOf, temporaryFile } from "../journal/helpers.js";
import { traced } from "./helpers.js";

const odd = op('odd "name"\n', (input: { item: string }) => input);
const work = graph("work", () => ({ all: collect(odd(each({ items: ["a", "é\n😀"] }))) }));
const plain = (value: unknown) => JSON.parse(JSON.stringify(value));

describe("a file", () => {
  test("gives back what was traced, from several tracers, once the engines have closed", async () => {
    const path = temporaryFile("trace.jsonl");
    const expected: unknown[] = [];
    for (const id of ["one", 'two"']) {
      const { engine, traces } = traced({ backends: [fileBackend(path)], values: true });
      await engine.run(work, {}, { id });
      await engine.run(work, {});
      await engine.close();
      expected.push(...plain(await traces()).map((found) => ({ ...found, time: expect.closeTo(found.time, 2) })));
    }
    expect(readTraces(readFileSync(path))).toEqual({ traces: expected, skipped: 0 });
  });

  test("that a crash cut short, or that Windows saved, loses only the broken line", async () => {
    const path = temporaryFile("trace.jsonl");
    for (const _ of range(2)) {
      const { engine } = traced({ backends: [fileBackend(path)] });
      await engine.run(work, {});
      await engine.close();
      appendFileSync(path, '{"trace":"x","id":');
    }
    const text = readFileSync(path, "utf8");
    const read = readTraces(text);
    expect([read.traces.map(({ spans }) => spans.length), read.skipped]).toEqual([[6, 6], 2]);
    for (const encoding of ["utf8", "utf16le"] as const)
      expect(readTraces(Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, encoding))).toEqual(read);
  });

  test("can be read in pieces that end inside lines and characters", async () => {
    const path = temporaryFile("trace.jsonl");
    const { engine } = traced({ backends: [fileBackend(path)], values: true });
    await engine.run(work, {});
    await engine.close();
    const [bytes, reader] = [readFileSync(path), traceReader()];
    for (const byte of bytes) reader.push(Uint8Array.of(byte));
    expect({ traces: reader.traces(), skipped: reader.skipped }).toEqual(readTraces(bytes.toString()));
    expect(reader.traces()[0]!.spans[0]!.output).toContain("😀");
    expect((await failure(() => readTraces(undefined as never))).message).toMatch(/text or bytes/);
  });

  test("that has been edited has its senseless lines passed over", () => {
    const span = { trace: "t", id: 1, parent: 0, kind: "run", name: "g", start: 0, status: "running" };
    const lines = [
      { millrace: "trace", version: 1 },
      { graph: "t", description: {} },
      { trace: "t", runId: "r", name: "g", time: 1, resumed: false, graph: "t" },
      ...[{}, { id: 2, parent: 2 }, { id: 2.5 }, { id: 3, end: "soon" }].map((change) => ({ ...span, ...change })),
    ];
    const read = readTraces(lines.map((line) => JSON.stringify(line)).join("\n"));
    expect(read).toMatchObject({ skipped: 4, traces: [{ graph: { nodes: [] }, spans: [{ id: 1 }] }] });
  });

  test("of another kind is neither read nor added to", async () => {
    const path = temporaryFile("notes.txt");
    writeFileSync(path, "My notes");
    const errors: Error[] = [];
    const { engine } = traced({ backends: [fileBackend(path)], onError: (error) => errors.push(error as Error) });
    await engine.run(work, {});
    await engine.close();
    expect([readFileSync(path, "utf8"), errors[0]!.message]).toEqual([
      "My notes",
      expect.stringContaining("not a trace"),
    ]);
    expect((await failure(() => readTraces("My notes", { file: "notes.txt" }))).message).toMatch(
      /notes\.txt.*not a Millrace trace/,
    );
    expect((await failure(() => readTraces('{"millrace":"trace","version":2}'))).code).toBe("UNSUPPORTED");
  });
});

test("memory keeps the latest traces", async () => {
  const memory = memoryBackend({ maxTraces: 2 });
  const engine = engineFor({ tracer: createTracer({ backends: [memory] }) });
  for (const id of ["a", "b", "c"]) await engine.run(work, {}, { id });
  await engine.close();
  expect([memory.traces().map(({ runId }) => runId), memory.traces("b").length]).toEqual([["b", "c"], 1]);
});

test("memory drops the oldest traces when their values take too much room", async () => {
  const memory = memoryBackend({ maxBytes: 20_000 });
  const tracer = createTracer({ backends: [memory], values: true });
  const engine = engineFor({ tracer });
  // Two spans, each with the text as its input and its output.
  for (const id of ["a", "b", "c"]) await engine.run(odd, { item: "x ".repeat(1000) }, { id });
  await tracer.flush();
  expect(memory.traces().map(({ runId }) => runId)).toEqual(["b", "c"]);
  expect(memory.peek("c")).toMatchObject(memory.traces("c"));
});

test("a backend that falls behind loses spans by their size, and gets more once it has caught up", async () => {
  const release = gate();
  const given: string[] = [];
  function write(spans: readonly Span[]) {
    given.push(spans[0]!.trace.runId);
    return release.opened;
  }
  const { engine, tracer, memory } = traced({ backends: [{ write }], values: true, maxBacklogBytes: 10_000 });
  for (const id of ["a", "b", "c"]) {
    await engine.run(odd, { item: "x ".repeat(1000) }, { id });
    void tracer.flush();
    await sleep(0);
  }
  release.open();
  await tracer.flush();
  await engine.run(odd, { item: "" }, { id: "d" });
  await tracer.flush();
  expect([given, tracer.health.dropped, memory.traces().length]).toEqual([["a", "b", "d"], 2, 4]);
});

test("a backend that writes at once is never behind", async () => {
  const { engine, tracer, memory } = traced({ maxBacklogBytes: 1 });
  for (const id of ["a", "b", "c"]) {
    void engine.run(odd, { item: "" }, { id });
    void tracer.flush();
  }
  await tracer.flush();
  expect([tracer.health.dropped, memory.traces().length]).toEqual([0, 3]);
});

test("closing a tracer flushes and closes its backends once, and later runs go untraced", async () => {
  const calls: string[] = [];
  const backend = {
    write: () => calls.push("write"),
    flush: () => calls.push("flush"),
    close: () => calls.push("close"),
  };
  const { engine, tracer } = traced({ backends: [backend] });
  await engine.run(work, {});
  await Promise.all([tracer.close(), tracer[Symbol.asyncDispose]()]);
  expect((await engine.run(work, {})).all).toHaveLength(2);
  await engine.close();
  expect(calls).toEqual(["write", "flush", "close"]);
});

test("traces have ids of their own", async () => {
  const { engine, traces } = traced();
  for (const _ of range(600)) await engine.run(odd, { item: "" });
  expect(new Set((await traces()).map(({ id }) => id)).size).toBe(600);
});

test("previewValue writes a value as a tracer would", async () => {
  const value = { password: "hunter2", Card: "4242", text: "word ".repeat(100) };
  expect(JSON.parse(previewValue(value, { maxValueChars: 100, redact: ["card"] }))).toEqual({
    password: "[redacted]",
    Card: "[redacted]",
    text: expect.stringMatching(/^word .{10,80}… \d+ more$/),
  });
  expect((await failure(() => previewValue(1, { size: 1 } as never))).code).toBe("INVALID_ARGUMENT");
});

test("Chrome's format has a thread for the event loop and each worker, and balanced events", async () => {
  const a = randomMatrix(Float32Array, 64, 64);
  const { engine, traces } = traced({}, { threads: 1 });
  await engine.run(
    graph("g", () => odd({ item: "x" }, { after: matmul({ a, b: a }, { placement: "pool" }) })),
    {},
  );
  const { traceEvents } = plain(toChromeTrace(await traces()));
  const of = (phase: string) => traceEvents.filter(({ ph }) => ph === phase);
  expect(
    of("M")
      .slice(1)
      .map(({ tid, args }) => [tid, args.name]),
  ).toEqual([
    [1, "event loop"],
    [2, "worker 1"],
  ]);
  expect(of("X").map(({ name, tid }) => [name, tid])).toEqual([
    ["g/matmul", 1],
    ["g/matmul", 2],
    [`g/${odd.name}`, 1],
  ]);
  expect(of("b").map(({ name }) => name)).toEqual(["g", "g/matmul"]);
  expect(of("e").map(({ id2 }) => id2)).toEqual(of("b").map(({ id2 }) => id2));
});

test("in Chrome's format, slices on one thread never overlap, and no two traces share a thread", () => {
  const node = (id: number, start: number, end: number) =>
    ({ id, parent: 1, kind: "node", name: `n${id}`, start, end, status: "ok" }) as const;
  const graph = { name: "g", kind: "op", nodes: [], edges: [], order: [] } as const;
  // With a store, an op's span starts before it waits for the last one's result to be saved.
  const spans = [node(2, 0, 10), node(3, 5, 15), node(4, 15, 20)];
  const one = { id: "t", runId: "r", name: "g", time: 0, resumed: false, graph, spans };
  expect(() => toChromeTrace({ traces: [one] } as never)).toThrow(/takes an array of traces/);
  const events = toChromeTrace([one, { ...one, spans: spans.slice(0, 1) }]).traceEvents.filter(({ ph }) => ph !== "M");
  expect(events.map(({ ph, name, pid, tid }) => `${ph} ${name} ${pid}/${tid}`)).toEqual([
    "X n2 1/1",
    "b n3 1/1",
    "e n3 1/1",
    "X n4 1/1",
    "X n2 2/2",
  ]);
});

/** A collector that speaks OTLP over HTTP, in JSON. */
async function receiver(answers = true) {
  const spans: Record<string, never>[] = [];
  const requests: unknown[] = [];
  const server = createServer(async (request, response) => {
    let body = "";
    for await (const chunk of request.setEncoding("utf8")) body += chunk;
    requests.push([request.url, request.headers.authorization]);
    for (const span of JSON.parse(body).resourceSpans.flatMap(({ scopeSpans }) =>
      scopeSpans.flatMap((scope) => scope.spans),
    )) {
      const attributes = span.attributes.map(({ key, value }) => [key, Object.values(value)[0]]);
      spans.push({ ...span, attributes: Object.fromEntries(attributes) });
    }
    if (answers) response.setHeader("content-type", "application/json").end("{}");
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  const named = (name: string) => spans.filter((span) => span.name === name);
  return { url: `http://127.0.0.1:${(server.address() as { port: number }).port}`, spans, requests, named };
}

function providerFor(url: string) {
  const exporter = new OTLPTraceExporter({ url: `${url}/v1/traces`, timeoutMillis: 20_000 });
  return new BasicTracerProvider({ spanProcessors: [new BatchSpanProcessor(exporter)] });
}

const resources = () => ({
  "llm:main": scriptedModel([Object.assign(new Error("Busy"), { status: 503 }), "Hello there"]),
});
const ask = llm({ resource: "main", temperature: 0.5, retry: { delayMs: 0 } });

describe("OpenTelemetry", () => {
  test("a run is a child of the active span, and the parent of what its ops trace", async () => {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    onTestFinished(() => context.disable());
    const { url, named } = await receiver();
    const provider = providerFor(url);
    const own = provider.getTracer("app");
    const fetches = op("fetch", async ({ item }: { item: number }) => {
      await undefined;
      own.startSpan(`http ${item}`).end();
      return {};
    });
    const { engine, tracer } = traced({ backends: [await otelBackend({ provider })] });
    const request = own.startSpan("request");
    const both = graph("g", () => ({ all: collect(fetches(each({ items: [0, 1] }), { concurrency: 2 })) }));
    await context.with(trace.setSpan(context.active(), request), () => engine.run(both, {}));
    await tracer.flush();
    expect(named("invoke_workflow g")).toMatchObject([{ parentSpanId: request.spanContext().spanId }]);
    for (const index of [0, 1]) {
      const item = named("g/each (item)").find(({ attributes }) => attributes["millrace.index"] === index)!;
      const node = named("g/fetch").find(({ parentSpanId }) => parentSpanId === item.spanId)!;
      expect(named(`http ${index}`)).toMatchObject([
        { parentSpanId: node.spanId, traceId: request.spanContext().traceId },
      ]);
    }
  });

  test("model calls follow the GenAI conventions", async () => {
    const { url, named } = await receiver();
    const { engine, tracer } = traced(
      { backends: [await otelBackend({ provider: providerFor(url) })] },
      { resources: resources() },
    );
    await engine.run(ask, { messages: "Hi" });
    await tracer.flush();
    const [failed, answered] = named("chat main");
    expect(failed).toMatchObject({ status: { code: 2 }, attributes: { "error.type": "MODEL_FAILED" } });
    expect(answered).toMatchObject({
      kind: 3,
      parentSpanId: named("llm (attempt)")[1]!.spanId,
      attributes: {
        "gen_ai.operation.name": "chat",
        "gen_ai.request.temperature": 0.5,
        "gen_ai.response.model": "scripted",
        "gen_ai.response.finish_reasons": { values: [{ stringValue: "stop" }] },
        "gen_ai.usage.input_tokens": 1,
        "gen_ai.usage.output_tokens": 2,
      },
    });
  });

  test("a tool's span is internal, and is not a model call", async () => {
    const { url, named } = await receiver();
    const { engine, tracer } = traced({ backends: [await otelBackend({ provider: providerFor(url) })] });
    const uses = op("uses", (_: object, ctx) => {
      ctx.span!("execute_tool add", { attributes: { "gen_ai.operation.name": "execute_tool" } }).end();
      return {};
    });
    await engine.run(uses, {});
    await tracer.flush();
    expect(named("execute_tool add")).toMatchObject([{ kind: 1, attributes: { "millrace.kind": "custom" } }]);
    expect(named("invoke_workflow uses")).toMatchObject([{ attributes: { "gen_ai.agent.name": "uses" } }]);
  });

  test("a pause is no error, and a resume by another tracer links to the trace before it", async () => {
    const { url, named, spans } = await receiver();
    const store = memoryStore();
    const twice = op("twice", async (_: object, ctx) => ({ a: await ctx.interrupt(), b: await ctx.interrupt() }));
    const steps = [
      (engine) => interruptsOf(engine.start(twice, {}, { id: "r" })),
      (engine) => interruptsOf(engine.resume(twice, "r", { answer: 1 })),
      (engine) => outputOf(engine.resume(twice, "r", { answer: 2 })),
    ];
    for (const step of steps) {
      const { engine, tracer } = traced({ backends: [await otelBackend({ provider: providerFor(url) })] }, { store });
      await step(engine);
      await tracer.flush();
    }
    const runs = named("invoke_workflow twice");
    expect(runs.map(({ attributes }) => attributes["millrace.status"])).toEqual(["paused", "paused", "ok"]);
    expect(spans.filter(({ status }) => status.code === 2)).toEqual([]);
    const before = runs.slice(0, 2).map(({ traceId, spanId }) => [{ traceId, spanId }]);
    expect(runs.map(({ links }) => links)).toMatchObject([[], ...before]);
  });

  test("a collector that never answers, or a processor that throws, does not touch runs or closing", async () => {
    const { url } = await receiver(false);
    const refuse = () => {
      throw new Error("Broken");
    };
    const broken = new BasicTracerProvider({
      spanProcessors: [{ onStart() {}, onEnd: refuse, forceFlush: refuse } as never],
    });
    const backends = [await otelBackend({ provider: providerFor(url) }), await otelBackend({ provider: broken })];
    const { engine, tracer } = traced({ backends, onError() {} });
    expect((await engine.run(work, {})).all).toHaveLength(2);
    await engine.close();
    expect(tracer.health.failures).toBeGreaterThanOrEqual(6);
  });
});

test("Langfuse gets every span, with generations marked", async () => {
  const { url, requests, spans, named } = await receiver();
  const backend = await langfuseBackend({ publicKey: "pk", secretKey: "sk", baseUrl: `${url}/` });
  const { engine, tracer } = traced({ backends: [backend], values: true }, { resources: resources() });
  await engine.run(ask, { messages: "Hi" }, { id: "r" });
  await tracer.flush();
  expect([requests, spans.length]).toEqual([[["/api/public/otel/v1/traces", `Basic ${btoa("pk:sk")}`]], 6]);
  for (const { attributes } of spans)
    expect(attributes).toMatchObject({ "session.id": "r", "langfuse.trace.name": "llm" });
  expect(named("chat main")[1]!.attributes).toMatchObject({
    "langfuse.observation.type": "generation",
    "langfuse.observation.input": '[{"role":"user","content":"Hi"}]',
    "langfuse.observation.output": '{"role":"assistant","content":"Hello there"}',
  });
});

test("Langfuse gets all of a burst that overflows its processor's queue, inside a request that was sampled out", async () => {
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  onTestFinished(() => context.disable());
  const { url, spans } = await receiver();
  const { engine, tracer } = traced(
    { backends: [await langfuseBackend({ publicKey: "pk", secretKey: "sk", baseUrl: url })] },
    { sliceMs: 1000 },
  );
  const request = trace.setSpanContext(context.active(), {
    traceId: "a".repeat(32),
    spanId: "b".repeat(16),
    traceFlags: 0,
  });
  const long = graph("long", () => ({ all: collect(odd(odd(each({ items: range(1000).map(String) })))) }));
  await context.with(request, () => engine.run(long, {}));
  await tracer.close();
  expect([spans.length, tracer.health]).toEqual([3002, { dropped: 0, failures: 0, lastError: undefined }]);
});
