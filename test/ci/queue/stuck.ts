/** Says what a test that has run out of patience was waiting for: the open runs, and the state of each worker. */
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { type Site, type Started, sql } from "./cluster.js";
import type { Note } from "./ledger.js";

const OPEN_RUNS = `SELECT id, turn, job, cancelled, deaths, worker, holder::json->>'pid' AS "leasedTo",
    round(expires_at - extract(epoch FROM now()) * 1000) AS "leaseLeftMs",
    (SELECT count(*)::int FROM millrace_records WHERE log = ticket.log) AS records
  FROM millrace_tickets AS ticket LEFT JOIN millrace_leases USING (log) WHERE outcome IS NULL ORDER BY due_at`;

async function openRuns(site: Site, notes: readonly Note[]): Promise<string[]> {
  const rows = await sql(site.store, OPEN_RUNS);
  const connection = new Redis(site.redis, { retryStrategy: () => null }).on("error", () => {});
  const jobs = new Queue(site.name, { connection, prefix: "millrace" }).on("error", () => {});
  try {
    return await Promise.all(
      rows.map(async ({ job, ...row }) => {
        const inRedis = await jobs.getJobState(job).catch(String);
        return JSON.stringify({ ...row, inRedis, lastOp: notes.findLast(({ id }) => id === row.id) });
      }),
    );
  } finally {
    connection.disconnect();
  }
}

/** `unheard` are the runs whose client has no outcome. One of those that is not open has ended without its client's knowing. */
export async function describeStuck(
  site: Site,
  workers: readonly Started[],
  notes: readonly Note[],
  unheard: Iterable<string>,
): Promise<string> {
  return [
    `No outcome has come for: ${[...unheard].join(" ")}`,
    "Open in the store:",
    ...(await openRuns(site, notes).catch((error) => [String(error)])),
    ...workers.map(({ child, output }) => {
      const ending = child.exitCode ?? child.signalCode;
      return `Worker ${child.pid} ${ending === null ? "is alive" : `ended with ${ending}`}:\n${output().slice(-2000)}`;
    }),
  ].join("\n");
}
