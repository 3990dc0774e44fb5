import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { context } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { append, collect, each, first, graph, iterate, op, stream } from "millrace";
import { agent, llm } from "millrace/ai";
import { createStore, memoryStore } from "millrace/journal";
import { scriptedModel } from "millrace/testing";
import { fileBackend, otelBackend, readTraces } from "millrace/trace";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { add, calling } from "../ai/agent-helpers.js";
import { aborted, failure, gate, range, toArray } from "../helpers.js";
import { chain, interruptsOf, outputOf, temporaryFile } from "../journal/helpers.js";
import { outline, traced } from "./helpers.js";

const pass = op("pass", (input: object) => input);
const hang = op("hang", (_: object, { signal }) => aborted(signal));

test("runs that wait, are refused, are cancelled early or cannot open their store", async () => {
  const { engine, traces } = traced({}, { maxRuns: 1, maxQueuedRuns: 2 });
  const runs = [engine.start(hang), engine.start(pass), engine.start(pass)];
  expect((await failure(engine.run(pass))).code).toBe("QUEUE_FULL");
  runs[1]!.cancel();
  await runs[1]!.outcome;
  runs[0]!.cancel();
  await runs[2]!.outcome;
  expect((await traces()).map(({ spans }) => outline(spans))).toEqual([
    ["run hang: cancelled", "  hang: cancelled"],
    ["run pass: cancelled"],
    ["run pass", "  pass"],
  ]);
  const down = () => Promise.reject(new Error("Down"));
  const stored = traced({}, { store: createStore({ name: "down", lock: down, run: down, close() {} } as never) });
  await failure(stored.engine.run(pass));
  expect(await stored.spans()).toMatchObject([{ status: "error", error: { code: "STORE_FAILED" } }]);
});

test("steps that are abandoned, iterate and first", async () => {
  const { engine, spans } = traced({ values: true });
  for await (const _ of engine.steps(chain({ log: append() }, { a: () => ({}), b: () => ({}) }))) break;
  expect(outline(await spans()).at(0)).toBe("run g: cancelled");
  const read = op("read", async ({ items }) => ({ all: await toArray(items) }));
  const work = graph("g", () => first(read({ items: iterate(pass(each({ items: [1] })).item) }).all));
  expect(await engine.run(work)).toEqual([1]);
  expect(outline(await spans()).sort()).toEqual(["      g/pass", "    item 0", "  g/each", "  g/read", "run g"]);
});

describe("a model's span", () => {
  const speak = llm({ resource: "main", stream: true });
  const hi = { messages: "Hi" };
  function stalling(words = 1) {
    const spoke = gate();
    const model = scriptedModel((_, { signal, onText }) => {
      for (const _ of range(words)) onText?.("Well");
      spoke.open();
      return aborted(signal);
    });
    const made = traced({}, { resources: { "llm:main": model }, store: memoryStore() });
    const statuses = async () =>
      (await made.spans()).filter(({ kind }) => kind === "model").map(({ status }) => status);
    return { ...made, spoke: spoke.opened, statuses };
  }

  test("has the usage of a stream that is read to its end", async () => {
    const { engine, spans } = traced({}, { resources: { "llm:main": scriptedModel(["One two"]) } });
    await toArray(engine.stream(speak, hi));
    expect((await spans()).filter(({ kind }) => kind === "model")).toMatchObject([
      { status: "ok", attributes: { "gen_ai.usage.output_tokens": 2 } },
    ]);
  });

  test("is cancelled when its stream is abandoned", async () => {
    const { engine, statuses } = stalling();
    for await (const _ of engine.stream(speak, hi)) break;
    expect(await statuses()).toEqual(["cancelled"]);
  });

  test("is cancelled with its run, or when another node fails", async () => {
    const { engine, spoke, statuses } = stalling();
    const run = engine.start(llm({ resource: "main" }), hi);
    await spoke;
    run.cancel();
    await run.outcome;
    expect(await statuses()).toEqual(["cancelled"]);
    const other = stalling();
    const boom = op("boom", () => other.spoke.then(() => Promise.reject(new Error("Boom"))));
    await failure(other.engine.run(graph("g", () => ({ a: collect(speak(hi)), b: boom() }))));
    expect(await other.statuses()).toEqual(["cancelled"]);
  });

  test("is cancelled when the run pauses", async () => {
    const { engine, statuses } = stalling(200);
    const asks = op("asks", async (_: object, ctx) => ({ answer: await ctx.interrupt() }));
    await interruptsOf(engine.start(graph("g", () => stream(asks(speak(hi))))));
    expect(await statuses()).toEqual(["cancelled"]);
  });

  test("is in each of an agent's turns, beside its tools", async () => {
    const model = scriptedModel([calling(["add", { a: 1, b: 2 }]), "Three."]);
    const { engine, spans } = traced({}, { resources: { "llm:main": model } });
    await engine.run(agent({ resource: "main", tools: [add] }), hi);
    const all = await spans();
    const calls = all.filter(({ kind, name }) => kind === "model" || name.endsWith("/run"));
    expect(calls.map(({ name, parent, status }) => [name, all[parent - 1]!.name, status])).toEqual([
      ["chat main", "agent/model", "ok"],
      ["agent/tools/add/run", "agent/tools/add", "ok"],
      ["chat main", "agent/model", "ok"],
    ]);
  });
});

describe("values", () => {
  test("are recorded without calling a getter, and a broken proxy fails nothing", async () => {
    let calls = 0;
    const get = { get: () => ++calls, enumerable: true };
    const lazy = Object.defineProperties({ value: 1 }, { length: get, type: get, name: get });
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const { engine, spans } = traced({ values: true });
    await engine.run(pass, { lazy, list: Object.defineProperty([0], 0, get), password: 12345n });
    const getter = "(a getter)";
    expect([calls, JSON.parse((await spans())[1]!.output!)]).toEqual([
      0,
      { lazy: { value: 1, length: getter, type: getter, name: getter }, list: [getter], password: "[redacted]" },
    ]);
    await engine.run(pass, { proxy });
    expect((await spans())[1]!.output).toContain("not recorded");
  });

  test("of a very wide object have its keys listed only once", async () => {
    const ownKeys = vi.fn(Reflect.ownKeys);
    const target = Object.fromEntries(range(5000).map((at) => [`k${at}`, at]));
    const wide = new Proxy(target, { ownKeys });
    const { engine, spans } = traced({ values: true });
    await engine.run(pass, { wide });
    expect([ownKeys.mock.calls.length, JSON.parse((await spans())[1]!.output!).wide]).toMatchObject([
      1,
      { k0: 0, "…": "more" },
    ]);
  });
});

test("errors and attributes lose their secrets, and an error that cannot be read fails nothing", async () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const leaks = op("leaks", (_: object, ctx) => {
    ctx.span!("query", { attributes: { password: "p", table: "t" } }).end({ error: proxy });
    throw new Error("No postgres://me:hunter2@db/x for Bearer abcdefghijklmnopqrstuvwxyz today");
  });
  const { engine, spans } = traced();
  await failure(engine.run(leaks));
  expect((await spans()).slice(1)).toMatchObject([
    { error: { message: expect.stringMatching(/No postgres\[redacted\] for \[redacted\] today$/) } },
    { status: "error", attributes: { password: "[redacted]", table: "t" } },
  ]);
});

describe("a file", () => {
  test("takes graphs that nest deeply, or use one subgraph very many times", async () => {
    const path = temporaryFile("trace.jsonl");
    const { engine, tracer } = traced({ backends: [fileBackend(path)], onError() {} });
    const deep = range(2000).reduce((last) => graph("g", (input) => last(input)), pass);
    const wide = range(40).reduce((last) => graph("w", (input) => last(last(input))), hang);
    await engine.run(deep);
    const run = engine.start(wide);
    run.cancel();
    await run.outcome;
    await tracer.flush();
    const { traces, skipped } = readTraces(readFileSync(path));
    expect([traces.map(({ spans }) => spans.length), skipped, tracer.health.failures]).toEqual([[2001, 1], 0, 0]);
    expect(traces[0]!.spans.at(-1)!.name).toMatch(/^….{900,1000}\/pass$/);
  });

  test("that was missing its folder, or has been removed, gets graphs and running traces again", async () => {
    const path = join(dirname(temporaryFile("x")), "later", "trace.jsonl");
    const { engine, tracer } = traced({ backends: [fileBackend(path)], onError() {} });
    const release = gate<object>();
    const wait = op("wait", () => release.opened);
    const work = graph("g", () => pass(wait()));
    const running = engine.run(work);
    await tracer.flush();
    expect(tracer.health.lastError).toMatchObject({ code: "ENOENT" });
    mkdirSync(dirname(path));
    release.open({});
    for (const next of [() => running, () => engine.run(work)]) {
      await next();
      await tracer.flush();
      const { traces, skipped } = readTraces(readFileSync(path));
      expect([skipped, traces[0]!.spans.length, traces[0]!.graph.kind]).toEqual([0, 3, "dataflow"]);
      rmSync(path);
    }
  });
});

describe("OpenTelemetry", () => {
  async function recording() {
    const exporter = new InMemorySpanExporter();
    const provider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
    const named = (name: string) => exporter.getFinishedSpans().filter((span) => span.name === name);
    return { provider, named, backend: await otelBackend({ provider }) };
  }

  test("a generator's span is active each time that it runs", async () => {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    onTestFinished(() => context.disable());
    const { provider, named, backend } = await recording();
    const pages = op("pages", async function* () {
      for (const page of range(2)) {
        provider.getTracer("app").startSpan("http").end();
        yield { page };
      }
    });
    await traced({ backends: [backend] }).engine.run(graph("g", () => collect(pass(pages()))));
    const { spanId } = named("g/pages")[0]!.spanContext();
    expect(named("http").map((span) => span.parentSpanContext?.spanId)).toEqual([spanId, spanId]);
  });

  test("with two backends, a resumed run links to each one's own trace", async () => {
    const both = [await recording(), await recording()];
    const { engine } = traced({ backends: both.map(({ backend }) => backend) }, { store: memoryStore() });
    const asks = op("asks", async (_: object, ctx) => ({ answer: await ctx.interrupt() }));
    await interruptsOf(engine.start(asks, {}, { id: "r" }));
    await outputOf(engine.resume(asks, "r", { answer: 1 }));
    for (const { named } of both) {
      const [before, after] = named("invoke_workflow asks");
      expect(after!.links.map((link) => link.context.spanId)).toEqual([before!.spanContext().spanId]);
    }
  });
});
