/** PostgreSQL crashes while it is being given a large value. */
import { createEngine, op } from "millrace";
import { remoteOps } from "millrace/queue";
import { expect, onTestFinished, test } from "vitest";
import { controlPostgres, type Site, sql, until } from "./cluster.js";
import { setUp } from "./in-process.js";

const BYTES = 4_000_000;
const reverse = op("reverse", ({ bytes }: { bytes: Uint8Array }) => ({ bytes: bytes.toReversed() }), {
  remote: "large",
});
const bytes = Uint8Array.from({ length: BYTES }, (_, at) => at % 251);
const isReversed = (output: { bytes: Uint8Array }) => Buffer.compare(output.bytes, bytes.toReversed()) === 0;

/** Holds up the `count`th large write to the table, and crashes the server in the middle of it. */
async function crashAt({ store }: Site, table: string, count: number, begin: () => Promise<{ bytes: Uint8Array }>) {
  await sql(
    store,
    `CREATE SEQUENCE writes;
     CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
       IF pg_postmaster_start_time() = (SELECT at FROM started) AND nextval('writes') = ${count} THEN PERFORM pg_sleep(600); END IF;
       RETURN NEW; END $$;
     CREATE TABLE started AS SELECT pg_postmaster_start_time() AS at;
     CREATE TRIGGER stall BEFORE INSERT ON ${table} FOR EACH ROW WHEN (length(NEW.data) >= ${BYTES}) EXECUTE FUNCTION stall()`,
  );
  const output = begin();
  const stalled = () => sql(store, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
  await Promise.race([output, until(async () => (await stalled()).length > 0)]);
  await controlPostgres("stop", "--mode=immediate");
  await controlPostgres("start");
  return output;
}

test.each([
  ["input", 1],
  ["result", 2],
])("a remote call outlives a crash during the transfer of its %s, and leaves nothing behind", async (_, count) => {
  const { site } = await setUp([reverse], { queues: ["large"] });
  const engine = createEngine({ threads: 0, remote: remoteOps({ redis: site.redis, store: site.store }) });
  onTestFinished(engine.close);
  expect(isReversed(await crashAt(site, "millrace_memory", count, () => engine.run(reverse, { bytes })))).toBe(true);
  await engine.close();
  expect(await sql(site.store, "SELECT key FROM millrace_memory")).toEqual([]);
});

test("a queued run outlives a crash while its result is being saved", async () => {
  const here = op("here", (input: { bytes: Uint8Array }) => ({ bytes: input.bytes.toReversed() }));
  const { site, queue } = await setUp([here]);
  expect(isReversed(await crashAt(site, "millrace_records", 2, () => queue.run(here, { bytes })))).toBe(true);
});
