// A user's process. It does the `Job` in its argument (see ../processes.ts), and reports in lines of JSON.
import { appendFileSync, writeSync } from "node:fs";
import { createEngine } from "millrace";
import { waitForFile, workloadsFor } from "./workloads.mjs";

const job = JSON.parse(process.argv[2]);
const say = (message) => writeSync(1, `${JSON.stringify(message)}\n`);

function note(name, input, { idempotencyKey: key }) {
  appendFileSync(job.sideLog, `${JSON.stringify({ name, key, given: JSON.stringify(input) })}\n`);
  say({ started: name });
}

const openStore = job.location.startsWith("postgres:")
  ? (await import("millrace/postgres")).postgresStore
  : (await import("millrace/sqlite")).sqliteStore;
// By default no lease expires within a test, so a holder is replaced only if it is known to be dead.
const store = openStore(job.location, { leaseMs: job.leaseMs ?? 3_600_000 });
const engine = createEngine({ store, threads: 0 });
const { build, runs } = workloadsFor(note, job)[job.workload];
const flow = build();

/** Takes a run to its end from wherever the store has it. */
async function finish({ id, input, thread }) {
  let outcome = await engine.resume(flow, id).outcome;
  if (outcome.error?.code === "RUN_NOT_FOUND") outcome = await engine.start(flow, input, { id, thread }).outcome;
  return outcome.status === "paused" ? engine.resume(flow, id, { answer: "yes" }).outcome : outcome;
}

const actions = {
  start: () => engine.start(flow, runs[0].input, { id: job.id ?? runs[0].id }).outcome,
  resume: () => engine.resume(flow, runs[0].id, job.answer && { answer: job.answer }).outcome,
  async finish() {
    const output = [];
    for (const run of runs) {
      const outcome = await finish(run);
      if (outcome.status !== "done") return outcome;
      output.push(outcome.output);
    }
    return { status: "done", output };
  },
};

say({ started: "process" });
if (job.startGate) await waitForFile(job.startGate);
const { error, ...outcome } = await actions[job.action]();
say({ outcome: { ...outcome, code: error?.code, message: error?.message } });
if (job.closes !== false) await engine.close();
