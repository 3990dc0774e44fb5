/** Clients and workers in the test's own process, and a few ops for them. */
import { Redis } from "ioredis";
import { append, END, op, START, stateGraph } from "millrace";
import { postgresStore } from "millrace/postgres";
import { createQueue, createWorker, type WorkerOptions } from "millrace/queue";
import { onTestFinished } from "vitest";
import { newSite, type Site } from "./cluster.js";

export const echo = op("echo", ({ value }: { value: unknown }) => ({ value }));
export const ask = op("ask", async (_: object, ctx) => ({ answer: await ctx.interrupt({ due: new Date(5) }) }));
export const chat = stateGraph("chat", {
  channels: { said: append<string>() },
  nodes: { reply: ({ said }) => ({ said: [`${said.length} so far`] }) },
  edges: [
    [START, "reply"],
    ["reply", END],
  ],
});

/** An op that waits until it is let go or cancelled. */
export function gated() {
  const { promise: opened, resolve: open } = deferred();
  const seen = { started: 0, aborted: 0 };
  const wait = op("wait", async (_: object, ctx) => {
    seen.started++;
    ctx.signal.addEventListener("abort", () => seen.aborted++);
    await opened;
    return { waited: true };
  });
  return { wait, open, seen };
}

export function deferred() {
  let resolve!: () => void;
  const promise = new Promise<void>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

export function client(site: Site) {
  const queue = createQueue(site);
  onTestFinished(queue.close);
  return queue;
}

export async function work(site: Site, graphs: WorkerOptions["graphs"], options: Partial<WorkerOptions> = {}) {
  const errors: string[] = [];
  const onError = ({ message }: Error) => errors.push(message);
  const worker = createWorker({ ...site, graphs, drainMs: 0, engine: { threads: 0 }, onError, ...options });
  onTestFinished(worker.close);
  await worker.ready;
  return { worker, errors };
}

export async function setUp(graphs?: WorkerOptions["graphs"], options?: Partial<WorkerOptions>) {
  const site = await newSite();
  const store = postgresStore(site.store);
  const redis = new Redis(site.redis);
  onTestFinished(async () => {
    redis.disconnect();
    await store.close();
  });
  const errors = graphs ? (await work(site, graphs, options)).errors : [];
  return { site, store, redis, errors, queue: client(site) };
}

export async function all<T>(items: AsyncIterable<T>, into: T[] = []): Promise<T[]> {
  for await (const item of items) into.push(item);
  return into;
}
