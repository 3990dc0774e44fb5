// The faults that need only Node. `.ci/durability` repeats the shared ones on PostgreSQL, and fills a real disk.
import { readFileSync, writeFileSync } from "node:fs";
import { append } from "millrace";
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
