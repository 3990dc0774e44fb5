/** What the mark `remote` means with no servers. test/ci/queue/remote.test.ts has the rest. */
import {
  collect,
  createEngine,
  END,
  each,
  graph,
  node,
  op,
  overwrite,
  type Ref,
  START,
  send,
  stateGraph,
} from "millrace";
import { remoteOps } from "millrace/queue";
import { loadGraph, packGraph } from "millrace/spec";
import { expect, test } from "vitest";

function counting() {
  const seen = { now: 0, most: 0 };
  async function body({ n }: { n: number }) {
    seen.most = Math.max(seen.most, ++seen.now);
    await new Promise((resolve) => setTimeout(resolve, 1));
    seen.now--;
    return { n };
  }
  return { seen, body };
}

const items = Array.from({ length: 40 }, (_, n) => n);

test.each([
  { rule: "works on 16 items at once", options: {}, most: 16 },
  { rule: "keeps to its own concurrency", options: { concurrency: 3 }, most: 3 },
  { rule: "can be unmarked", options: { remote: false as const }, most: 1 },
])("with no queue, a remote node runs here and $rule", async ({ options, most }) => {
  const { seen, body } = counting();
  const heavy = op("heavy", body, { remote: "gpu" });
  const all = graph("all", (input: Ref<{ items: number[] }>) => collect(heavy({ n: each(input).item }, options).n));
  await using engine = createEngine({ sliceMs: 1000 });
  expect(await engine.run(all, { items })).toEqual(items);
  expect(seen.most).toBe(most);
});

test("the sends to a state graph's remote node are bounded too", async () => {
  const { seen, body } = counting();
  const fan = stateGraph("fan", {
    channels: { n: overwrite(0) },
    nodes: { work: node(body, { remote: "gpu" }) },
    edges: [
      [START, () => items.map((n) => send("work", { n }))],
      ["work", END],
    ],
  });
  await using engine = createEngine({ sliceMs: 1000 });
  await engine.run(fan);
  expect(seen.most).toBe(16);
});

test("the mark and the version survive packing and loading", () => {
  const heavy = op("heavy", counting().body);
  const registry = { heavy };
  const marked = graph("marked", (input: Ref<{ n: number }>) => heavy(input, { remote: "gpu", version: "2" }));
  const spec = packGraph(marked, { registry });
  expect(JSON.stringify(spec)).toContain('"remote":"gpu","version":"2"');
  expect(packGraph(loadGraph(spec, { registry }), { registry })).toEqual(spec);
});

test("bad options are refused, without a password", async () => {
  const place = { redis: "redis://127.0.0.1:1", store: "postgres://127.0.0.1:1/none" };
  expect(() => op("heavy", () => ({}), { remote: true as never })).toThrow(/"remote" must be a queue's name/);
  expect(() => createEngine({ remote: {} as never })).toThrow(/what remoteOps\(\) gives/);
  expect(() => remoteOps({ ...place, lease: 1 } as never)).toThrow(/no option "lease"/);
  expect(() => remoteOps({ ...place, redis: "http://:secret@host" })).toThrow(/^(?!.*secret).*must be a URL/);
  await using engine = createEngine({ remote: remoteOps(place) });
  await expect(engine.run(op("heavy", () => ({}), { remote: "a:b" }))).rejects.toThrow(/"remote" must be a name/);
});
