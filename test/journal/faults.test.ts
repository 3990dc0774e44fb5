// The faults that need only Node. `.ci/durability` repeats the shared ones on PostgreSQL, and fills a real disk.
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { append, END, op, overwrite, START, stateGraph } from "millrace";
import { sqliteStore } from "millrace/sqlite";
import { expect, test } from "vitest";
import { engineFor, failure, range } from "../helpers.js";
import { describeDamage } from "./faults/damage.js";
import { describeGrowth } from "./faults/growth.js";
import { expectFailureThenResume } from "./faults/no-room.js";
import { describeSharing } from "./faults/sharing.js";
import { chain, interruptsOf, outputOf } from "./helpers.js";
import { sizeOnDisk, sqliteSite } from "./sites.js";

describeDamage(sqliteSite);
describeSharing(sqliteSite);
describeGrowth(sqliteSite);

test("a write that the system refuses fails the run, which resumes once it is allowed", async () => {
  await expectFailureThenResume(sqliteSite(), /SQLite.*disk/, { fileBlocks: 2000 });
});

test("a file that is not a database is named and left alone", async () => {
  const { location, open } = sqliteSite();
  const text = "These are someone's notes.\n".repeat(100);
  writeFileSync(location, text);
  const flow = chain({}, { never: () => expect.unreachable() });
  const error = await failure(engineFor({ store: open() }).run(flow));
  expect(error.code).toBe("STORE_FAILED");
  expect(error.message).toContain(`${location}) failed: file is not a database`);
  expect(readFileSync(location, "utf8")).toBe(text);
});

test("pruning shrinks the file, and a paused run still resumes (pitfall 11)", async () => {
  const site = sqliteSite();
  const store = site.open();
  const engine = engineFor({ store });
  const flow = chain({ log: append() }, { a: () => ({ log: "a" }), b: () => ({ log: "b" }) });
  for (const _ of range(10)) await engine.run(flow, { log: "x".repeat(500_000) });
  await interruptsOf(engine.start(flow, { log: "kept" }, { id: "paused", pauseBefore: ["b"] }));
  await store.close();
  expect(sizeOnDisk(site)).toBeGreaterThan(5_000_000);

  expect(await store.prune({ keep: 0 })).toMatchObject({ runs: 10 });
  expect(sizeOnDisk(site)).toBeLessThan(200_000);
  expect(await outputOf(engine.resume(flow, "paused"))).toEqual({ log: ["kept", "a", "b"] });
});

test("logs that outgrow a block of 65,536 records beside one another are read, added to and pruned whole", async () => {
  const site = sqliteSite();
  const store = site.open();
  const engine = engineFor({ store });
  const count = op("count", function* ({ to }: { to: number }) {
    for (let n = 0; n < to; n++) yield { n };
  });
  await engine.run(count, { to: 1 }, { id: "before" });
  await engine.run(count, { to: 65_540 }, { id: "long" });
  await engine.run(count, { to: 2 }, { id: "after" });
  expect(await site.sql("SELECT block FROM millrace_blocks WHERE log = 'run:long'")).toEqual([
    { block: 0 },
    { block: 1 },
  ]);

  expect((await outputOf(engine.resume(count, "long"))).map(({ n }) => n).join()).toBe(range(65_540).join());
  expect(await store.prune({ keep: 1 })).toMatchObject({ runs: 2 });
  expect(await site.sql("SELECT log FROM millrace_blocks")).toEqual([{ log: "run:after" }]);
  expect(await site.sql("SELECT seq FROM millrace_records")).toHaveLength(5);
  expect(await outputOf(engine.resume(count, "after"))).toEqual([{ n: 0 }, { n: 1 }]);
});

test("a super-step logs fewer than two pages", async () => {
  const site = sqliteSite();
  const flow = stateGraph("counter", {
    channels: { count: overwrite(0) },
    nodes: { tick: ({ count }) => ({ count: count + 1 }) },
    edges: [
      [START, "tick"],
      ["tick", ({ count }) => (count < 400 ? "tick" : END)],
    ],
  });
  await engineFor({ store: site.open() }).run(flow);
  expect(statSync(`${site.location}-wal`).size).toBeLessThan(400 * 2 * 2048);
});

test('with synchronous: "full", a run pauses, lets go of its lease and resumes', async () => {
  const site = sqliteSite();
  const engine = engineFor({ store: sqliteStore(site.location, { synchronous: "full" }) });
  const flow = chain({ log: append() }, { a: () => ({ log: "a" }), b: () => ({ log: "b" }) });
  await interruptsOf(engine.start(flow, {}, { id: "r", pauseBefore: ["b"] }));
  expect(await site.sql("SELECT * FROM millrace_leases")).toEqual([]);
  expect(await outputOf(engine.resume(flow, "r"))).toEqual({ log: ["a", "b"] });
});
