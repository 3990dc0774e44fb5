/** The test's side of `graphs.mjs`: what its ops have done, and the gates that hold them. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createQueue } from "millrace/queue";
import { onTestFinished } from "vitest";
import { newSite, startWorker } from "./cluster.js";

export const GRAPHS = new URL("./graphs.mjs", import.meta.url);

export interface Note {
  readonly id: string;
  readonly op: string;
  readonly pid: number;
  readonly at: number;
  readonly isEnd?: true;
}

export async function setUp() {
  const folder = mkdtempSync(join(tmpdir(), "millrace-queue-"));
  const env = { LEDGER: join(folder, "ledger"), GATES: folder };
  writeFileSync(env.LEDGER, "");
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const site = await newSite();
  const queue = createQueue(site);
  onTestFinished(queue.close);
  const noted: Note[] = [];
  let read = 0;
  return {
    site,
    queue,
    work: (...flags: string[]) => startWorker(site, GRAPHS, ["--threads", "0", ...flags], env),
    open: (gate: string) => writeFileSync(join(folder, gate), ""),
    notes(): readonly Note[] {
      const fresh = readFileSync(env.LEDGER, "utf8").slice(read);
      read += fresh.lastIndexOf("\n") + 1;
      for (const line of fresh.split("\n").slice(0, -1)) noted.push(JSON.parse(line));
      return noted;
    },
  };
}
