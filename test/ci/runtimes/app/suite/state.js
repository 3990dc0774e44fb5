// State graphs, policies and pauses.
import { append, collect, createEngine, END, each, graph, op, overwrite, START, send, stateGraph } from "millrace";
import { memoryStore } from "millrace/journal";
import { equal, sleep } from "./assert.js";

const rounds = stateGraph("rounds", {
  channels: { round: overwrite(0), log: append() },
  nodes: {
    next: ({ round }) => ({ round: round + 1 }),
    async part({ round, n }) {
      await sleep(4 - 2 * n);
      return { log: `${round}.${n}` };
    },
  },
  edges: [
    [START, "next"],
    ["next", ({ round }) => (round < 3 ? [0, 1].map((n) => send("part", { n })) : END)],
    ["part", "next"],
  ],
});

async function withEngine(options, use) {
  const engine = createEngine(options);
  try {
    return await use(engine);
  } finally {
    await engine.close();
  }
}

/** Pauses a run on one engine and resumes it on another. Each gets its store from `openStore`. */
export async function pauseAndResume(openStore) {
  const kept = { at: new Date(5), big: 2n ** 70n, tags: new Set(["a"]), samples: Float32Array.of(1, 2, 3).subarray(1) };
  let effects = 0;
  const ask = op("ask", async (_, context) => {
    const value = await context.once("effect", () => ({ ...kept, effects: ++effects }));
    return { ...value, answer: await context.interrupt("Go on?") };
  });
  const paused = await withEngine({ store: openStore() }, (engine) => engine.start(ask, {}, { id: "r" }).outcome);
  equal([paused.error?.message, paused.status, paused.interrupts?.[0].value], [undefined, "paused", "Go on?"]);
  const answers = { [paused.interrupts[0].id]: "yes" };
  const { output } = await withEngine({ store: openStore() }, (engine) => engine.resume(ask, "r", { answers }).outcome);
  equal(
    [output.answer, effects, output.at.getTime(), output.big === kept.big, output.tags.has("a"), output.samples],
    ["yes", 1, 5, true, true, Float32Array.of(2, 3)],
  );
}

export const stateCases = {
  async "a state graph with a cycle and sends"({ engine }) {
    equal(await engine.run(rounds), { round: 3, log: ["1.0", "1.1", "2.0", "2.1"] });
  },

  async "a retry"({ engine }) {
    let calls = 0;
    const flaky = () => (++calls < 3 ? Promise.reject(new Error("Not yet")) : { calls });
    equal(await engine.run(op("flaky", flaky, { retry: { attempts: 3, delayMs: 1 } })), { calls: 3 });
  },

  async "a group's limit holds across runs"() {
    let [running, most] = [0, 0];
    async function call({ n }) {
      most = Math.max(most, ++running);
      await sleep(5);
      running--;
      return { n };
    }
    const limited = op("call", call, { group: "api", concurrency: 3 });
    const flow = graph("calls", () => ({ all: collect(limited({ n: each({ items: [1, 2, 3] }).item }).n) }));
    const outputs = await withEngine({ groups: { api: { concurrency: 2 } } }, (engine) =>
      Promise.all([engine.run(flow), engine.run(flow)]),
    );
    equal([outputs, most], [[{ all: [1, 2, 3] }, { all: [1, 2, 3] }], 2]);
  },

  async "a pause and a resume, in memory"() {
    const store = memoryStore();
    await pauseAndResume(() => store);
  },
};
