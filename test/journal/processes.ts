/** Runs the workloads of `child/` in real processes. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";
import { temporaryFile } from "./helpers.js";
import type { Site } from "./sites.js";

export interface Job {
  readonly action: "start" | "resume" | "finish";
  readonly id?: string;
  readonly answer?: string;
  readonly leaseMs?: number;
  /** Files that the process waits for: before it touches the store, and in the middle of the workload "gated". */
  readonly startGate?: string;
  readonly gate?: string;
  readonly freezes?: boolean;
  readonly closes?: boolean;
  /** The most that it may write to one file, in blocks of 512 bytes. */
  readonly fileBlocks?: number;
}

export interface Report {
  readonly status: string;
  readonly output?: { log: string[] };
  readonly code?: string;
  readonly message?: string;
}

export interface Call {
  readonly name: string;
  readonly key: string;
  /** Its input, as JSON. */
  readonly given: string;
}

const MAIN = fileURLToPath(new URL("child/main.mjs", import.meta.url));

export const GATED_RESULT = { status: "done", output: { log: ["<<before>>", "<<middle>>", "<<after>>"] } };

export function fileGate() {
  const path = temporaryFile("gate");
  return { path, open: () => writeFileSync(path, "") };
}

function launch(job: Job & Record<string, unknown>) {
  const node = [process.execPath, "--disable-warning=ExperimentalWarning", MAIN, JSON.stringify(job)];
  const limited = job.fileBlocks ? ["sh", "-c", `ulimit -f ${job.fileBlocks} && exec "$@"`, "sh"] : [];
  const [command, ...args] = [...limited, ...node];
  const child = spawn(command!, args);
  onTestFinished(() => void child.kill("SIGKILL"));

  const started: string[] = [];
  let report: Report | undefined;
  let errors = "";
  child.stderr.on("data", (text) => (errors += text));
  const lines = createInterface(child.stdout).on("line", (line) => {
    const message = JSON.parse(line);
    if (message.started) started.push(message.started);
    else report = message.outcome;
  });
  const closed = once(child, "close");

  return {
    kill: (signal: NodeJS.Signals) => child.kill(signal),
    pid: child.pid,
    closed,
    /** Waits for a call with this name, or for this many calls. Says whether the process got there. */
    reaches: (point: string | number) =>
      new Promise<boolean>((resolve) => {
        const check = () =>
          (typeof point === "string" ? started.includes(point) : started.length > point) && resolve(true);
        check();
        lines.on("line", check);
        closed.then(() => resolve(false));
      }),
    /** Its outcome, once it has exited by itself and without complaint. */
    async report() {
      const [status, signal] = await closed;
      expect({ status, signal, errors }).toEqual({ status: 0, signal: null, errors: "" });
      return report!;
    },
  };
}

/** Processes that run one workload on one store, and note their ops' calls in one file. */
export function processesFor({ location }: Site, workload: string) {
  const sideLog = temporaryFile("calls.jsonl");
  writeFileSync(sideLog, "");
  const start = (job: Job) => launch({ ...job, location, workload, sideLog });
  const calls = (): Call[] =>
    readFileSync(sideLog, "utf8")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return {
    sideLog,
    start,
    calls,
    names: () => calls().map(({ name }) => name),
    run: (job: Job) => start(job).report(),
    /** Lets all the jobs go at one moment, once their processes have loaded. */
    async race(jobs: Job[]) {
      const gate = fileGate();
      const children = jobs.map((job) => start({ ...job, startGate: gate.path }));
      await Promise.all(children.map((child) => child.reaches("process")));
      gate.open();
      return Promise.all(children.map((child) => child.report()));
    },
    /** Starts the workload "gated", and waits until it is in its middle node. */
    async hold(job: Partial<Job> = {}) {
      const gate = fileGate();
      const holder = start({ action: "start", gate: gate.path, ...job });
      if (!(await holder.reaches("middle"))) expect.fail(JSON.stringify(await holder.report()));
      return { ...holder, release: gate.open };
    },
  };
}
