/** Stores whose contents are not what this version wrote. */
import { crc32 } from "node:zlib";
import { append } from "millrace";
import { describe, expect, onTestFinished, test } from "vitest";
import { engineFor, failure } from "../../helpers.js";
import { chain, errorOf, interruptsOf, outputOf } from "../helpers.js";
import type { NewSite, Site } from "../sites.js";

const remove = (site: Site, seq: number) => site.sql("DELETE FROM millrace_records WHERE seq = ?", seq);

const rewrite = (change: (data: Buffer) => Buffer) => async (site: Site, seq: number) => {
  const [row] = await site.sql("SELECT data FROM millrace_records WHERE seq = ?", seq);
  await site.sql(
    "UPDATE millrace_records SET data = ? WHERE seq = ?",
    change(Buffer.from(row!.data as Uint8Array)),
    seq,
  );
};

/** Replaces the record's JSON, and gives it a checksum that matches. */
const reword = (from: string, to: string) =>
  rewrite((data) => {
    const json = Buffer.from(data.subarray(8).toString().replace(from, to));
    const record = Buffer.concat([Buffer.alloc(8), json]);
    record.writeUInt32LE(json.length, 4);
    record.writeUInt32LE(crc32(record.subarray(4)), 0);
    return record;
  });

const DAMAGE = [
  { what: "has a flipped byte", harm: rewrite((data) => data.fill(data[40]! ^ 1, 40, 41)), says: /checksum/ },
  { what: "is truncated", harm: rewrite((data) => data.subarray(0, -9)), says: /checksum/ },
  { what: "is empty", harm: rewrite((data) => data.subarray(0, 0)), says: /checksum/ },
  { what: "is deleted from the middle", harm: remove, says: /missing/ },
  { what: "is deleted from the end", harm: remove, says: /missing/, isLast: true },
  { what: "is of an unknown kind", harm: reword('"kind":"step"', '"kind":"leap"'), says: /unknown kind "leap"/ },
  { what: "holds an unknown type", harm: reword('"Date"', '"Quaternion"'), says: /Quaternion/ },
];

export function describeDamage(newSite: NewSite) {
  /** A run that has paused before its last node. */
  async function paused() {
    const site = await newSite();
    const store = site.open();
    const engine = engineFor({ store });
    const calls: string[] = [];
    const logs =
      (name: string, value: unknown = name) =>
      () => {
        calls.push(name);
        return { log: value };
      };
    const flow = chain({ log: append() }, { a: logs("a"), b: logs("b", new Date(0)), c: logs("c"), d: logs("d") });
    await interruptsOf(engine.start(flow, {}, { id: "r", pauseBefore: ["d"] }));
    calls.length = 0;
    return { site, store, engine, flow, calls };
  }

  describe("damage", () => {
    test.each(DAMAGE)("a record that $what is named, and a fork from before it works (pitfall 9)", async (damage) => {
      const { site, store, engine, flow, calls } = await paused();
      const history = await store.history("r");
      const checkpointOf = (step: number) => history.find((point) => point.step === step)!.checkpoint;
      const [{ last }] = await site.sql("SELECT MAX(seq) AS last FROM millrace_records");
      const seq = damage.isLast ? Number(last) : checkpointOf(2);
      await damage.harm(site, seq);

      for (const error of [await errorOf(engine.resume(flow, "r")), await failure(store.getState("r"))]) {
        expect(error.code).toBe("JOURNAL_DAMAGED");
        expect(error.message).toContain(`Record ${seq} of the run "r"`);
        expect(error.message).toMatch(damage.says);
      }
      expect(calls).toEqual([]);

      const fork = await store.fork("r", { checkpoint: checkpointOf(1) });
      expect(await outputOf(engine.resume(flow, fork.id, { pauseBefore: [] }))).toEqual({
        log: ["a", new Date(0), "c", "d"],
      });
      expect(calls).toEqual(["b", "c", "d"]);
    });

    test("the number before a damaged record's serves as a checkpoint", async () => {
      const { site, store } = await paused();
      await remove(site, 2);
      const fork = await store.fork("r", { checkpoint: 1 });
      expect((await store.getState(fork.id)).values).toEqual({ log: ["a"] });
    });

    test("a fork by step number works from before a damaged record", async () => {
      const { site, store } = await paused();
      await remove(site, (await store.history("r")).find((point) => point.step === 2)!.checkpoint);
      const fork = await store.fork("r", { step: 1 });
      expect((await store.getState(fork.id)).values).toEqual({ log: ["a"] });
    });

    test("a store that lacks a table of its format is refused and left as it was", async () => {
      const { site, store, engine, flow, calls } = await paused();
      await store.close();
      await site.sql("DROP TABLE millrace_tickets");
      const tables = ["format", "runs", "records", "leases", "memory"];
      const contents = () => Promise.all(tables.map((table) => site.sql(`SELECT * FROM millrace_${table}`)));
      const before = await contents();

      for (const error of [
        await errorOf(engine.resume(flow, "r")),
        await errorOf(engine.start(flow)),
        await failure(store.runs()),
        await failure(store.memory.put(["a"], "b", 1)),
      ]) {
        expect(error.code).toBe("STORE_FAILED");
        expect(error.message).toMatch(/has no table millrace_tickets.*Nothing was changed/);
      }
      expect([calls, await contents()]).toEqual([[], before]);
    });

    test("a store of a newer format is refused and left as it was", async () => {
      const { site, store, engine, flow, calls } = await paused();
      await store.close();
      await site.sql("INSERT INTO millrace_format (version) VALUES (99)");
      const tables = ["format", "runs", "records", "leases", "memory"];
      const contents = () => Promise.all(tables.map((table) => site.sql(`SELECT * FROM millrace_${table}`)));
      const before = await contents();

      const another = site.open();
      onTestFinished(() => another.close());
      for (const error of [
        await errorOf(engine.resume(flow, "r")),
        await errorOf(engine.start(flow)),
        await failure(another.prune({ keep: 0 })),
      ]) {
        expect(error.code).toBe("STORE_TOO_NEW");
        expect(error.message).toMatch(/format 99.*Upgrade Millrace/);
      }
      expect(calls).toEqual([]);
      expect(await contents()).toEqual(before);
    });
  });
}
