/** The throwaway Redis and PostgreSQL that `.ci/queue` has started, and worker processes on them. */
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import pg from "pg";
import { onTestFinished, vi } from "vitest";

const {
  TEST_POSTGRES_URL: postgres,
  TEST_PG_CTL: pgCtl,
  TEST_REDIS_URL: redis,
  TEST_REDIS_CTL: redisCtl,
} = process.env;
if (!postgres || !pgCtl || !redis || !redisCtl) throw new Error("These tests need servers. Run them with .ci/queue.");

export const CLI = fileURLToPath(new URL("../../../dist/cli/main.js", import.meta.url));
/** `.ci/servers` installs no program of this name, and only links one here. */
export const REDIS_SERVER = `${process.env.TEST_FOLDER}/redis/redis-server`;
export const { password } = new URL(postgres);
export const controlPostgres = (...args: string[]) => promisify(execFile)(pgCtl, args);
export const controlRedis = (action: "start" | "stop" | "wipe") => promisify(execFile)(redisCtl, [action]);

/** Waits for a condition, however slow the machine is. */
export const until = <T>(check: () => T | Promise<T>) => vi.waitUntil(check, { timeout: 200_000, interval: 50 });

/** What `createQueue` and `createWorker` both take. */
export interface Site {
  readonly redis: string;
  readonly store: string;
  readonly name: string;
}

export async function sql(url: string, text: string, ...parameters: unknown[]) {
  const client = new pg.Client({ connectionString: url });
  await client.connect();
  try {
    return (await client.query(text, parameters)).rows;
  } finally {
    await client.end();
  }
}

/** A schema and a queue name of the test's own. */
export async function newSite(): Promise<Site> {
  const name = `test_${crypto.randomUUID().replaceAll("-", "")}`;
  await sql(postgres!, `CREATE SCHEMA ${name}`);
  return { redis: redis!, store: `${postgres}?options=${encodeURIComponent(`-c search_path=${name}`)}`, name };
}

export interface Started {
  readonly child: ChildProcess;
  /** Its exit code, or the signal that ended it. */
  readonly exited: Promise<number | string>;
  /** All that it has printed. */
  output(): string;
}

/** Starts Node. The process is killed when the test ends. */
export function startNode(args: readonly string[], env: Record<string, string> = {}): Started {
  const child = spawn(process.execPath, args, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }
  const exited = new Promise<number | string>((resolve) =>
    child.on("close", (code, signal) => resolve(code ?? signal!)),
  );
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  return { child, exited, output: () => output };
}

/** Starts `millrace worker`, and waits until it takes runs or has exited. */
export async function startWorker(
  site: Site,
  module: URL,
  flags: readonly string[] = [],
  env: Record<string, string> = {},
): Promise<Started> {
  const where = ["--redis", site.redis, "--store", site.store, "--queue", site.name];
  const worker = startNode([CLI, "worker", fileURLToPath(module), ...where, ...flags], env);
  await Promise.race([
    worker.exited,
    until(() => /Taking runs/.test(worker.output()) || worker.child.exitCode !== null || worker.child.signalCode),
  ]);
  return worker;
}
