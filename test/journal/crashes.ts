/**
 * Kills real processes at seeded moments, and resumes their runs in new ones.
 * A call counts as journaled on either of two kinds of evidence, neither of which goes through Millrace's own reader:
 * its mark was in the store's raw bytes after a kill, or another op had started with its mark as input.
 */
import { readFileSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { seeded } from "../helpers.js";
import { type Call, processesFor } from "./processes.js";
import { marksIn, type NewSite, type Site, storedCalls } from "./sites.js";

const LONGEST_DELAY_MS = 4;
const MOST_KILLS_OF_ONE_RUN = 4;

interface Kill {
  /** How many calls had started, in all the processes so far. */
  readonly calls: number;
  readonly stored: readonly string[];
}

/** Timers are too coarse to land inside a write. */
function block(ms: number) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

function repeatedThoughJournaled(calls: readonly Call[], kills: readonly Kill[]) {
  const journaled = new Set<string>();
  return calls.flatMap(({ name, given }, at) => {
    for (const kill of kills) if (kill.calls === at) for (const stored of kill.stored) journaled.add(stored);
    const isRepeat = journaled.has(name);
    for (const earlier of marksIn(given)) journaled.add(earlier);
    return isRepeat ? [name] : [];
  });
}

/** Each call's name, idempotency key and input, with repeats that agree counted once. */
const distinct = (calls: readonly Call[]) => [...new Set(calls.map((call) => JSON.stringify(call)))].sort();

async function undisturbed(site: Site, workload: string) {
  const processes = processesFor(site, workload);
  const report = await processes.run({ action: "finish" });
  expect(report).toMatchObject({ status: "done" });
  return { report, calls: processes.calls() };
}

/** Kills one run up to `most` times, and lets it finish. Only kills that left a run under way count as landed. */
async function disturbed(site: Site, workload: string, length: number, most: number, random: () => number) {
  const processes = processesFor(site, workload);
  const kills: Kill[] = [];
  let landed = 0;
  const moments = Array.from({ length: most }, () => Math.floor(random() * length)).sort((a, b) => a - b);
  for (const [at, moment] of moments.entries()) {
    const child = processes.start({ action: "finish" });
    const delayMs = random() * LONGEST_DELAY_MS;
    if (await child.reaches(Math.max(1, moment - (moments[at - 1] ?? 0)))) block(delayMs);
    child.kill("SIGKILL");
    const [, signal] = await child.closed;
    if (signal !== "SIGKILL") {
      expect(await child.report()).toMatchObject({ status: "done" });
      break;
    }
    // A kill can cut the side log's last line short.
    truncateSync(processes.sideLog, readFileSync(processes.sideLog).lastIndexOf("\n") + 1);
    kills.push({ calls: processes.calls().length, stored: await storedCalls(site) });
    if ((await site.sql("SELECT id FROM millrace_runs WHERE status = 'running'")).length > 0) landed++;
  }
  return { report: await processes.run({ action: "finish" }), calls: processes.calls(), kills, landed };
}

/** `plan` says how many kills must land in each workload. */
export function testCrashes(name: string, newSite: NewSite, seed: number, plan: Record<string, number>) {
  test.for(Object.entries(plan).map(([workload, wanted], at) => ({ workload, wanted, seed: seed + at })))(
    `on ${name}, $workload survives $wanted kills (seed $seed)`,
    async ({ workload, wanted, seed }, { annotate }) => {
      const random = seeded(seed);
      const expected = await undisturbed(await newSite(), workload);
      let [landed, runs, repeats] = [0, 0, 0];
      while (landed < wanted) {
        const most = Math.min(wanted - landed, 1 + Math.floor(random() * MOST_KILLS_OF_ONE_RUN));
        const trial = await disturbed(await newSite(), workload, expected.calls.length, most, random);
        expect(trial.report).toEqual(expected.report);
        expect(repeatedThoughJournaled(trial.calls, trial.kills)).toEqual([]);
        expect(distinct(trial.calls)).toEqual(distinct(expected.calls));
        landed += trial.landed;
        repeats += trial.calls.length - expected.calls.length;
        runs++;
      }
      await annotate(`${landed} kills landed in ${runs} runs, and ${repeats} unjournaled calls were repeated`);
    },
  );
}
