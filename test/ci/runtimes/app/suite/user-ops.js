import { wasmOp, workerOp } from "millrace";
import * as glue from "../fixtures/user.js";
import { equal, rejects } from "./assert.js";

const values = Float64Array.of(1, 2, 3.5);
const total = (options) => wasmOp("total", { args: ["values"], returns: "sum", ...options });

export const userOpCases = {
  async "a compiled module with imported glue runs inline"({ engine, host }) {
    equal(await engine.run(total({ wasm: host.userModule, glue }), { values }), { sum: 6.5 });
    equal([engine.stats().inlineCalls, engine.stats().pooledCalls], [1, 0]);
  },

  async "glue can be imported on first use"({ engine, host }) {
    const lazy = total({ wasm: host.userModule, glue: () => import("../fixtures/user.js") });
    equal(await engine.run(lazy, { values }), { sum: 6.5 });
  },

  async "a trap fails only its own call"({ engine, host }) {
    const checked = total({ wasm: host.userModule, glue });
    await rejects(engine.run(checked, { values: new Float64Array(0) }), "WASM_TRAP", /nothing to add/);
    equal(await engine.run(checked, { values }), { sum: 6.5 });
  },
};

/** For runtimes that can import by URL, which rules out bundles and workerd. */
export const urlCases = {
  async "a module and glue named by URL use the pool if there is one"({ engine, host }) {
    const [wasm, glueUrl] = ["user.wasm", "user.js"].map((file) => new URL(file, host.fixtures));
    equal(await engine.run(total({ wasm, glue: glueUrl }), { values }), { sum: 6.5 });
    equal(await engine.run(total({ wasm: host.userModule, glue, glueUrl }), { values }), { sum: 6.5 });
    equal(engine.stats().pooledCalls, host.pool ? 2 : 0);
  },

  async "a workerOp returns and yields, on the pool if there is one"({ engine, host }) {
    const module = new URL("scripts.js", host.fixtures);
    const [sum, items] = await Promise.all([
      engine.run(workerOp("add", { module }), { a: 1, b: 2 }),
      engine.run(workerOp("upTo", { module, yields: true }), { end: 40 }),
    ]);
    equal([sum, items.length, items[39]], [{ sum: 3 }, 40, { n: 39 }]);
    equal(engine.stats().pooledCalls, host.pool ? 2 : 0);
  },
};
