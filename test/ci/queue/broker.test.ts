/** `millrace/remote` on a broker that is not BullMQ. */
import { collect, createEngine, each, graph, op, type Ref } from "millrace";
import { createQueueOn, createWorkerOn, remoteOpsOn } from "millrace/remote";
import { expect, test } from "vitest";
import { newSite } from "./cluster.js";
import { all, ask } from "./in-process.js";
import { memoryBroker } from "./memory-broker.js";

const double = op(
  "double",
  ({ n }: { n: number }, ctx) => {
    ctx.emit(n);
    return { n: 2 * n };
  },
  { remote: "heavy" },
);
const doubles = graph("doubles", (input: Ref<{ items: number[] }>) => collect(double({ n: each(input).item }).n));

test("runs, answers, events and remote calls need no Redis", async () => {
  const { store } = await newSite();
  const broker = memoryBroker();
  await using queue = createQueueOn(broker, { store });
  const run = queue.start(doubles, { items: [1, 2] }, { events: ["custom"] });
  await run.accepted;
  await using worker = createWorkerOn(broker, {
    store,
    graphs: [doubles, ask],
    queues: ["heavy"],
    engine: { threads: 0 },
  });
  await worker.ready;
  expect(await run.outcome).toEqual({ status: "done", output: [2, 4] });
  expect(await all(run.events())).toMatchObject([{ type: "custom" }, { type: "custom" }]);

  await expect(queue.run(ask, {}, { id: "a" })).rejects.toMatchObject({ code: "PAUSED" });
  expect(await queue.resume(ask, "a", { answer: 5 }).outcome).toEqual({ status: "done", output: { answer: 5 } });

  await using engine = createEngine({ threads: 0, remote: remoteOpsOn(broker, { store }) });
  expect(await engine.run(double, { n: 21 })).toEqual({ n: 42 });
  expect(() => createQueueOn({ store } as never, { store })).toThrow("takes a broker and then its options");
});
