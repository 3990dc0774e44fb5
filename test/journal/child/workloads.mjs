// The graphs that child processes run. Every call of an op has a name of its own, which it notes as it starts and
// returns as a mark, <<name>>. Finding a mark in a store or in another op's input shows that the call had finished.
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { append, collect, END, graph, loop, op, overwrite, reducer, START, send, stateGraph } from "millrace";
import { matmul } from "millrace/ops";

export async function waitForFile(path) {
  while (!existsSync(path)) await sleep(1);
}

function chain(name, channels, nodes) {
  const names = [START, ...Object.keys(nodes), END];
  return stateGraph(name, { channels, nodes, edges: names.slice(1).map((to, at) => [names[at], to]) });
}

/** `note(name, input, context)` records that a call has started. */
export function workloadsFor(note, { gate, freezes }) {
  async function work(name, input, context) {
    note(name, input, context);
    // Uneven, so that parallel calls finish out of order.
    await sleep([...name].reduce((sum, letter) => sum + letter.charCodeAt(0), 0) % 4);
    return `<<${name}>>`;
  }
  const logs = (name) => async (state, context) => ({ log: await work(name, state, context) });

  function rounds() {
    const inRound = (name) => (state, context) => logs(`${name} ${state.round}`)(state, context);
    const review = chain(
      "review",
      { log: append(), round: overwrite(0) },
      { read: inRound("read"), judge: inRound("judge") },
    );
    return stateGraph("rounds", {
      channels: { log: append(), round: overwrite(0), until: overwrite(0), total: reducer(0, (sum, n) => sum + n) },
      nodes: {
        plan: inRound("plan"),
        part: async (state, context) => ({ ...(await inRound(`part ${state.n}`)(state, context)), total: state.n }),
        gather: inRound("gather"),
        draft: inRound("draft"),
        review,
        polish: inRound("polish"),
        join: async (state, context) => ({ ...(await inRound("join")(state, context)), round: state.round + 1 }),
      },
      edges: [
        [START, "plan"],
        ["plan", () => ["draft", ...[1, 2, 3].map((n) => send("part", { n }))], ["draft", "part"]],
        ["part", "gather"],
        ["draft", "review"],
        ["review", "polish"],
        [["gather", "polish"], "join"],
        ["join", (state) => (state.round < state.until ? "plan" : END), ["plan", END]],
      ],
    });
  }

  function dataflow() {
    const numbers = op("numbers", async function* (input, context) {
      note("numbers", input, context);
      for (let n = 1; n <= 6; n++) yield await sleep(1, { n });
    });
    const grow = op("grow", async (input, context) => {
      const { n, turn, trail } = input;
      return { n, turn: turn + 1, trail: trail + (await work(`grow ${n}.${turn}`, input, context)) };
    });
    const toMatrix = op("toMatrix", async (input, context) => ({
      matrix: { data: Float64Array.of(input.n, 1, 2, input.turn), rows: 2, cols: 2 },
      mark: await work(`toMatrix ${input.n}`, input, context),
    }));
    const charge = op("charge", async (input, context) => {
      note(`charge ${input.n}`, input, context);
      const receipt = await context.once("pay", () => work(`pay ${input.n}`, input, context));
      await sleep(2);
      return { receipt, product: [...input.product.data], mark: `<<charge ${input.n}>>` };
    });
    const approve = op("approve", async (input, context) => {
      // A stream is collected only once its generator has ended.
      note("approve", [input, "<<numbers>>"], context);
      const notice = await context.once("notify", () => work("notify", input, context));
      return { notice, answer: await context.interrupt("Go on?"), mark: "<<approve>>" };
    });
    const ship = op("ship", async (input, context) => ({ n: 0, turn: 0, trail: await work("ship", input, context) }));
    const grown = (start) => loop(start, (state) => grow(state), { until: "turn == 3" });
    const prepare = graph("prepare", ({ n }) => toMatrix(grown({ n, turn: 0, trail: "" })));
    return graph("dataflow", () => {
      const { n } = numbers({});
      const { matrix, mark } = prepare({ n }, { concurrency: 3 });
      const charges = collect(
        charge({ n, mark, product: matmul({ a: matrix, b: matrix }).product }, { concurrency: 2 }),
      );
      const approval = approve({ charges });
      return { charges, approval, shipped: grown(ship({ approval })) };
    });
  }

  /** Its middle node waits for the file `gate`, or stops its own process. */
  function gated() {
    async function middle(state, context) {
      const update = await logs("middle")(state, context);
      if (freezes) process.kill(process.pid, "SIGSTOP");
      if (gate) await waitForFile(gate);
      return update;
    }
    return chain("gated", { log: append() }, { before: logs("before"), middle, after: logs("after") });
  }

  function approval() {
    async function ask(state, context) {
      const receipt = await context.once("pay", async () => `${await work("pay", state, context)} by ${process.pid}`);
      return { log: [receipt, await context.interrupt("Go on?")] };
    }
    return chain("approval", { log: append() }, { ask, after: logs("after") });
  }

  /** Twelve steps that each store 200 kB that cannot be compressed. */
  function bulky() {
    const step = (name) => async (state, context) => {
      const bulk = new Uint8Array(200_000).map(() => Math.random() * 256);
      return { ...(await logs(name)(state.log, context)), bulk };
    };
    const steps = Object.fromEntries(Array.from({ length: 12 }, (_, at) => [`s${at}`, step(`step ${at}`)]));
    return chain("bulky", { log: append(), bulk: overwrite(null) }, { ...steps, clear: () => ({ bulk: null }) });
  }

  const oneRun = (build, input = {}) => ({ build, runs: [{ id: "r", input }] });
  return {
    rounds: oneRun(rounds, { until: 4 }),
    thread: { build: rounds, runs: [1, 2, 3].map((until) => ({ id: `r${until}`, input: { until }, thread: "t" })) },
    dataflow: oneRun(dataflow),
    gated: oneRun(gated),
    approval: oneRun(approval),
    bulky: oneRun(bulky),
  };
}
