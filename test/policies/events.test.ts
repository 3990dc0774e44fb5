import { createWriteStream, readFileSync } from "node:fs";
import { append, collect, each, graph, op, overwrite } from "millrace";
import { memoryStore } from "millrace/journal";
import { consoleSink, jsonLinesSink, memorySink } from "millrace/sinks";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { engineFor, failure, gate, range, sleep, toArray } from "../helpers.js";
import { chain, errorOf, failOnce, temporaryFile } from "../journal/helpers.js";

const talk = chain(
  { n: overwrite(0), log: append() },
  {
    speak(_, context) {
      context.token("Hel");
      context.emit({ big: 1n, map: new Map([[1, 2]]) });
      return { n: 1, log: "hi" };
    },
  },
);
const speak = { node: "g/speak", item: [1, 0] };

describe("kinds", () => {
  test.each([
    {
      kind: "node",
      events: [
        { phase: "start", ...speak },
        { phase: "end", ...speak },
      ],
    },
    {
      kind: "values",
      events: [
        { node: "g", item: [], step: 0, values: { n: 0, log: [] } },
        { node: "g", item: [], step: 1, values: { n: 1, log: ["hi"] } },
      ],
    },
    { kind: "updates", events: [{ step: 1, update: { n: 1, log: "hi" }, ...speak }] },
    { kind: "tokens", events: [{ text: "Hel", ...speak }] },
    { kind: "custom", events: [{ data: { big: 1n, map: new Map([[1, 2]]) }, ...speak }] },
    { kind: "debug", events: [{ topic: "super-step", node: "g", item: [], data: { step: 1, nodes: ["speak"] } }] },
  ])("$kind", async ({ kind, events }) => {
    expect(
      await toArray(
        engineFor()
          .start(talk)
          .events({ kinds: [kind] }),
      ),
    ).toEqual(events.map((event) => ({ type: kind, ...event })));
  });

  test.each([{ stored: false }, { stored: true }])(
    "by default all but debug come, in order (with a store: $stored)",
    async ({ stored }) => {
      const events = await toArray(
        engineFor(stored ? { store: memoryStore() } : {})
          .start(talk)
          .events(),
      );
      expect(events.map((event) => event.type)).toEqual([
        "values",
        "node",
        "tokens",
        "custom",
        "node",
        "updates",
        "values",
      ]);
    },
  );

  test("an unknown kind is refused", async () => {
    expect(
      (
        await failure(() =>
          engineFor()
            .start(talk)
            .events({ kinds: ["value"] }),
        )
      ).message,
    ).toMatch(/"kinds" must be.*"values"/);
  });

  test("retries and recoveries come with their errors", async () => {
    const bad = op("bad", () => Promise.reject(new Error("no")), {
      retry: { attempts: 2, delayMs: 0 },
      onError: { fallback: {} },
    });
    const events = await toArray(engineFor().start(bad).events());
    expect(events.map(({ phase, error }) => [phase, error?.cause.message])).toEqual([
      ["start", undefined],
      ["retry", "no"],
      ["recover", "no"],
      ["end", undefined],
    ]);
  });

  test("the other nodes of a failed attempt are cancelled", async () => {
    const inner = graph("inner", () => [
      op("wait", () => gate<object>().opened)(),
      op("bad", () => Promise.reject(new Error("no")))(),
    ]);
    const events = await toArray(
      engineFor()
        .start(graph("g", () => inner({}, { onError: "skip" })))
        .events(),
    );
    expect(events.filter(({ phase }) => phase !== "start").map(({ phase, node }) => `${phase} ${node}`)).toEqual([
      "fail g/inner/bad",
      "cancel g/inner/wait",
      "recover g/inner",
      "skip g/inner",
    ]);
  });

  test("no event tells of a step before it has been saved", async () => {
    const store = memoryStore();
    const run = engineFor({ store }).start(talk);
    for await (const { step } of run.events({ kinds: ["values"] }))
      expect((await store.getState(run.id)).step).toBeGreaterThanOrEqual(step);
  });
});

describe("sinks", () => {
  const chatter = op("chatter", (_, context) => {
    for (const n of range(5000)) context.emit(n);
    return { ok: true };
  });

  test("an engine's and a run's each get their kinds, with the run's id", async () => {
    const [all, own] = [memorySink({ kinds: ["tokens"] }), memorySink({ kinds: ["updates", "tokens"], maxEvents: 1 })];
    const engine = engineFor({ sinks: [all] });
    await engine.run(talk, {}, { id: "a", sinks: [own] });
    await toArray(engine.stream(talk, {}, { id: "b" }));
    await engine.close();
    expect([all.events, own.events]).toMatchObject([
      [{ runId: "a" }, { runId: "b" }],
      [{ runId: "a", type: "updates" }],
    ]);
  });

  test("JSON Lines go to a stream, and closing the engine waits for them", async () => {
    const path = temporaryFile("events.jsonl");
    const file = createWriteStream(path);
    const engine = engineFor({ sinks: [jsonLinesSink(file, { kinds: ["custom", "tokens"] })] });
    await engine.run(talk, {}, { id: "r" });
    await engine.close();
    file.close();
    expect(
      readFileSync(path, "utf8")
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toEqual([
      { at: expect.any(String), runId: "r", type: "tokens", text: "Hel", ...speak },
      { at: expect.any(String), runId: "r", type: "custom", data: { big: "1", map: [[1, 2]] }, ...speak },
    ]);
  });

  test("the console gets one line for each event, with control characters as text", async () => {
    const log = vi.spyOn(console, "log").mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const engine = engineFor({ sinks: [consoleSink()] });
    await failure(
      engine.run(
        op("a\x1b[2J", () => Promise.reject(new Error("two\nlines"))),
        {},
        { id: "r" },
      ),
    );
    await engine.close();
    expect(log.mock.calls.flat()).toEqual([
      "r a\\u001b[2J node start",
      'r a\\u001b[2J node fail "Node \\"a\\u001b[2J\\" failed: two\\nlines"',
    ]);
  });

  test("one that fails harms neither the run nor the others, and shows in its health", async () => {
    const [good, missing] = [memorySink(), jsonLinesSink(createWriteStream(`${temporaryFile()}/no/folder`))];
    const fail = () => {
      throw new Error("broken");
    };
    const engine = engineFor({ sinks: [{ write: fail, onError: fail }, missing, { write: async () => fail() }, good] });
    expect((await engine.run(talk)).n).toBe(1);
    await engine.close();
    expect([good.events.length, good.health.failures, missing.health.failures]).toEqual([7, 0, 7]);
  });

  test("one that is stuck does not hold the run, and is told what it missed", async () => {
    const release = gate();
    const seen: unknown[] = [];
    const write = (event) => release.opened.then(() => seen.push(event));
    const engine = engineFor({ sinks: [{ kinds: ["custom"], write }] });
    expect(await engine.run(chatter)).toEqual({ ok: true });
    release.open();
    await engine.close();
    expect([seen[0], seen.length, seen.at(-1)]).toMatchObject([{ type: "missed", count: 904 }, 4097, { data: 4999 }]);
  });
});

describe("statistics", () => {
  test("count calls, failures, retries and cache hits, and the peak of work at once", async () => {
    const fail = failOnce();
    const work = op("work", async ({ n }: { n: number }) => {
      await sleep(5);
      if (n === 0) fail();
      if (n === 1) throw Object.assign(new Error("never"), { retryable: false });
      return { n };
    });
    const same = op("same", (_: object) => ({}), { cache: true });
    const flow = graph("g", () => {
      const done = work(
        { n: each({ items: range(6) }).item },
        { concurrency: 6, group: "api", retry: { delayMs: 0 }, onError: "skip" },
      );
      return collect(same({}, { after: done }));
    });
    const run = engineFor({ groups: { api: { concurrency: 3 } } }).start(flow, {}, { stats: true });
    await run.outcome;
    const stats = run.stats();
    expect(stats).toMatchObject({ calls: 9, failures: 2, retries: 1, skipped: 1, cached: 5, peakConcurrency: 3 });
    expect(stats.nodes).toMatchObject({
      "g/each": { calls: 1 },
      "g/work": { calls: 7, retries: 1 },
      "g/same": { calls: 1, cached: 5 },
    });
    const { totalMs, maxMs } = stats.nodes["g/work"]!;
    expect(totalMs > maxMs && stats.durationMs > maxMs && maxMs > 1).toBe(true);
  });

  test("count what a resumed run replayed, and must be asked for", async () => {
    const engine = engineFor({ store: memoryStore() });
    const fail = failOnce();
    const flow = graph("g", () => op("b", () => ({ failed: fail() }))({}, { after: op("a", () => ({}))() }));
    const first = engine.start(flow);
    await errorOf(first);
    expect(first.stats).toThrow(/stats: true/);
    const second = engine.resume(flow, first.id, { stats: true });
    await second.outcome;
    expect(second.stats()).toMatchObject({ calls: 1, replayed: 1 });
  });
});
