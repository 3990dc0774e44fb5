import { graph, op, stream } from "millrace";
import { memoryStore } from "millrace/journal";
import { expect, test } from "vitest";
import { engineFor, failure, gate, range, toArray } from "../helpers.js";
import { interruptsOf, outputOf } from "./helpers.js";

const count = op("count", function* ({ to }: { to: number }) {
  for (let n = 0; n < to; n++) yield { n };
});

test("a resumed run's items come while it is going, and saved work is not done again", async () => {
  const store = memoryStore();
  const engine = engineFor({ store });
  const [last, calls] = [gate(), [] as number[]];
  const check = op("check", async ({ n }: { n: number }, ctx) => {
    calls.push(n);
    if (n === 2) await last.opened;
    return { said: n === 1 ? await ctx.interrupt() : n };
  });
  const flow = graph("flow", () => stream(check(count({ to: 3 }))));
  await interruptsOf(engine.start(flow, {}, { id: "r" }));

  const items = engine.resumeStream(flow, "r", { answer: "yes" });
  expect([(await items.next()).value, (await items.next()).value]).toEqual([{ said: 0 }, { said: "yes" }]);
  expect((await store.find("r"))!.status).toBe("running");
  last.open();
  expect(await toArray(items)).toEqual([{ said: 2 }]);
  expect(await toArray(engine.resumeStream(flow, "r"))).toHaveLength(3);
  expect(calls).toEqual([0, 1, 1, 2]);
});

test("leaving the loop cancels a resumed run, which can be resumed again", async () => {
  const store = memoryStore();
  const engine = engineFor({ store });
  for await (const _ of engine.stream(count, { to: 500 }, { id: "r" })) break;
  for await (const { n } of engine.resumeStream(count, "r")) if (n === 100) break;
  expect((await store.find("r"))!.status).toBe("cancelled");
  expect(await outputOf(engine.resume(count, "r"))).toEqual(range(500).map((n) => ({ n })));
});

test("a run that does not yield gives its output as one item, and a refusal rejects the first read", async () => {
  const engine = engineFor({ store: memoryStore() });
  const echo = op("echo", (input: { n: number }) => input);
  await engine.run(echo, { n: 1 }, { id: "r" });
  expect(await toArray(engine.resumeStream(echo, "r"))).toEqual([{ n: 1 }]);
  expect((await failure(engine.resumeStream(count, "none").next())).code).toBe("RUN_NOT_FOUND");
  expect((await failure(engineFor().resumeStream(count, "r").next())).code).toBe("NO_STORE");
});
