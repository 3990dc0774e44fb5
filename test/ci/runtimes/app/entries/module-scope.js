// One graph and one engine, built at module scope, serve every request.
import "../fixtures/watch-globals.js";
import { createEngine, graph, loop, op, wasmOp } from "millrace";
import { fingerprint, matmul } from "millrace/ops";
import * as glue from "../fixtures/user.js";
import userBytes from "../fixtures/user-bytes.js";
import { used } from "../fixtures/watch-globals.js";

const step = op("step", ({ count }) => ({ count: count + 1 }));
const ones = op("ones", ({ size }) => ({ data: new Float32Array(size * size).fill(1), rows: size, cols: size }));
// Only the request that owns a body may read it, so this fails if the run has strayed into another request.
const reply = op("reply", async ({ request, product, count, words }) => {
  return { body: await request.text(), corner: product.data[0], count, words };
});
const work = graph("work", ({ request, size }) => {
  const { count } = loop({ count: 0 }, (state) => step(state), { until: "count >= 50000", max: 50000 });
  const a = ones({ size }, { after: count });
  const { words } = fingerprint({ text: "one two three" }, { timeoutMs: 20_000 });
  return reply({ request, count, words, product: matmul({ a, b: a }).product });
});
const fromBytes = wasmOp("total", { wasm: userBytes, glue, args: ["values"] });
const engine = createEngine();
const usedWhileBuilding = [...used];

let running = 0;
let mostAtOnce = 0;

const routes = {
  "/facts": () => ({ usedWhileBuilding, mostAtOnce }),
  "/bytes": () => engine.run(fromBytes, { values: Float64Array.of(1) }),
  "/work": async (request, size) => {
    mostAtOnce = Math.max(mostAtOnce, ++running);
    return engine.run(work, { request, size }).finally(() => running--);
  },
  // Answers while its kernel is still running, so workerd drops that kernel's timer.
  "/abandon": async (_, size) => {
    const a = await engine.run(ones, { size });
    engine.start(matmul, { a, b: a });
    await new Promise((resolve) => setTimeout(resolve, 20));
    return {};
  },
};

export default {
  async fetch(request) {
    const { pathname, searchParams } = new URL(request.url);
    try {
      return Response.json(await routes[pathname](request, Number(searchParams.get("size"))));
    } catch ({ code, message }) {
      return Response.json({ code, message });
    }
  },
};
