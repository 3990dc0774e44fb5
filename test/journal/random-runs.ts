/** Random dataflow and state graphs, run to their end through failures, cancellations and pauses. */
import {
  append,
  command,
  createEngine,
  END,
  type EngineOptions,
  merge,
  overwrite,
  START,
  send,
  stateGraph,
  node as stateNode,
} from "millrace";
import { createStore, memoryStore } from "millrace/journal";
import { expect } from "vitest";
import { build, type Random, randomProgram } from "../dataflow/random-program.js";
import { seeded } from "../helpers.js";

const turn = () => new Promise<void>(setImmediate);

/** The ops' surroundings. When `disturbed`, they fail, ask questions and cancel their run. */
function makeWorld(seed: number, disturbed: boolean) {
  const [chance, shape] = [seeded(seed + 1), seeded(seed + 2)];
  const asks = (key: string) =>
    [...key].reduce((hash, char) => (hash * 31 + char.charCodeAt(0)) % 1009, seed) % 9 === 0;
  const world = {
    effects: new Map<string, number>(),
    troubles: disturbed ? 6 : 0,
    cancel() {},
    delay: () => [undefined, Promise.resolve(), turn()][Math.floor(chance() * 3)],
    policy(kind: string) {
      const choice = shape();
      if (!["call", "graph", "generate"].includes(kind) || choice < 0.6) return {};
      if (choice < 0.75) return { retry: { attempts: 2, delayMs: 0 } };
      if (choice < 0.85) return kind === "call" ? { group: "few" } : { timeoutMs: 60_000 };
      return disturbed && choice < 0.92 ? { pauseBefore: true } : disturbed ? { pauseAfter: true } : {};
    },
    body(work, slow: boolean) {
      const finish = (input) => {
        if (world.troubles > 0 && chance() < 0.15) {
          world.troubles--;
          if (chance() < 0.5) throw new Error("disturbed");
          if (chance() < 0.5) world.cancel();
          else void turn().then(world.cancel);
        }
        return work(input);
      };
      if (!slow) return finish;
      return async (input, ctx) => {
        const key = ctx.idempotencyKey.replace(/^[^:]*/, "");
        await ctx.once("effect", () => void world.effects.set(key, (world.effects.get(key) ?? 0) + 1));
        await world.delay();
        if (disturbed && asks(key)) expect(await ctx.interrupt(key)).toBe(key);
        return finish(input);
      };
    },
  };
  return world;
}

function randomStateGraph(random: Random, world, nesting: number) {
  const below = (count: number) => Math.floor(random() * count);
  const names = Array.from({ length: 2 + below(4) }, (_, at) => `n${at}`);
  const nodes = {};
  const edges = [[START, "n0"]] as unknown[];
  for (const [at, name] of names.entries()) {
    const write = ({ log, sum, sent = 0, turns }) => {
      const next = (sum * 7 + log.length + at + sent) % 9973;
      return { log: [`${name}:${next}`], sum: next, seen: { [name]: { next } }, ...(at === 0 && { turns: turns + 1 }) };
    };
    const kind = at === 0 ? 9 : below(8);
    if (kind === 0 && nesting > 0)
      nodes[name] = stateNode(randomStateGraph(random, world, nesting - 1), {
        ...world.policy("graph"),
        input: { log: "log", sum: "sum", seen: "seen" },
        output: { log: "log", sum: "sum", seen: "seen" },
      });
    else if (kind === 1) {
      const inner = build(randomProgram(random, 4, 1), world);
      nodes[name] = stateNode(inner, {
        ...world.policy("graph"),
        input: ({ sum }) => ({ v: sum }),
        output: (result) => ({ log: [JSON.stringify(result) ?? "none"] }),
      });
    } else {
      const work = kind === 2 ? (state) => command({ update: write(state) }) : write;
      nodes[name] = stateNode(world.body(work, random() < 0.6), { ...world.policy("call"), concurrency: 1 + below(3) });
    }
    const later = names.slice(at + 1);
    const other = later[below(later.length)];
    if (other === undefined) edges.push([name, ({ turns }) => (turns < 2 ? "n0" : END)]);
    else edges.push([name, later[0]]);
    const extra = other === undefined ? -1 : below(5);
    if (extra === 0) edges.push([name, async ({ sum }) => (sum % 2 ? other : END)]);
    if (extra === 1)
      edges.push([name, ({ sum }) => Array.from({ length: sum % 4 }, (_, sent) => send(other, { sent }))]);
    if (extra === 2 && at > 0) edges.push([[name, names[below(at)]], other]);
  }
  const channels = { log: append(), sum: overwrite(1), seen: merge(), turns: overwrite(0) };
  return stateGraph("machine", { channels, nodes, edges } as never);
}

/** A store whose every save takes a few turns of the event loop. */
function slowStore(random: Random) {
  const logs = new Map();
  const rows = new Map();
  const held = new Set();
  return createStore({
    name: "slow",
    lock: async (log) =>
      held.has(log) ? undefined : held.add(log) && { log, token: "", next: (logs.get(log)?.at(-1)?.seq ?? -1) + 1 },
    unlock: async ({ log }) => void held.delete(log),
    async append({ log }, { records, row }) {
      while (random() < 0.6) await turn();
      if (row) rows.set(row.id, row);
      logs.set(log, [...(logs.get(log) ?? []), ...records]);
      return "saved";
    },
    read: async (log, from, to) => (logs.get(log) ?? []).filter(({ seq }) => seq >= from && seq <= to),
    run: async (id) => rows.get(id),
    async close() {},
  } as never);
}

export async function runToEnd(seed: number, disturbed: boolean, options: EngineOptions = {}) {
  const [random, chance] = [seeded(seed), seeded(seed + 3)];
  const world = makeWorld(seed, disturbed);
  const isState = seed % 2 === 0;
  const built = isState ? randomStateGraph(random, world, 1) : build(randomProgram(random, 1 + (seed % 12), 2), world);
  const isSlow = chance() < 0.5;
  const store = !disturbed ? undefined : isSlow ? slowStore(chance) : memoryStore();
  const engine = createEngine({ threads: 0, store, groups: { few: { concurrency: 2 } }, ...options });
  const timeoutMs = 30_000;
  let run = engine.start(built, isState ? { sum: seed % 9973 } : { v: seed % 9973 }, { timeoutMs });
  for (let resumes = 0; ; resumes++) {
    const current = run;
    world.cancel = () => current.cancel();
    const outcome = await run.outcome;
    if (outcome.status === "done") {
      await engine.close();
      return { output: outcome.output, effects: world.effects };
    }
    if (outcome.status === "failed" && !outcome.error.message.includes("disturbed")) throw outcome.error;
    expect(resumes).toBeLessThan(5000);
    const asked = outcome.status === "paused" ? outcome.interrupts : [];
    const answers = Object.fromEntries(
      asked.filter((_, at) => at === 0 || chance() < 0.7).map(({ id, value }) => [id, value]),
    );
    if (!isSlow && chance() < 0.2) await store.prune({ keepSteps: 1 });
    const { id } = chance() < 0.2 ? await store.fork(run.id) : run;
    run = engine.resume(built, id, { answers, timeoutMs });
  }
}
