// Times out work that never yields on a pool of one, and reports what became of the worker and its memory.
import process from "node:process";
import { createEngine, wasmOp, workerOp } from "millrace";
import { rejects, sleep } from "../suite/assert.js";

const fixture = (file) => new URL(`../fixtures/${file}`, import.meta.url);
const user = { wasm: fixture("user.wasm"), glue: fixture("user.js"), returns: "value" };
const total = wasmOp("total", { ...user, args: ["values"] });
const spinInWasm = wasmOp("spin", { ...user, args: ["values", "turns"] });
const spinInScript = workerOp("spin", { module: fixture("scripts.js") });

const values = Float64Array.of(1, 2);
const counter = new Int32Array(new SharedArrayBuffer(4));
const kind = process.argv[2];
const [stuck, input] = {
  script: [spinInScript, { counter }],
  wasm: [spinInWasm, { values, turns: Infinity }],
  slow: [spinInWasm, { values, turns: 3e8 }],
}[kind];

const engine = createEngine({ threads: 1 });
await engine.run(total, { values });
await rejects(engine.run(stuck, input, { timeoutMs: 300 }), "TIMEOUT");
const { value } = await engine.run(total, { values });
for (let tries = 0; kind === "slow" && tries < 300 && engine.stats().arenaBytesInUse > 0; tries++) await sleep(100);
const before = Atomics.load(counter, 0);
await sleep(200);
const report = {
  value,
  counting: Atomics.load(counter, 0) !== before,
  holdsMemory: engine.stats().arenaBytesInUse > 0,
};
await engine.close();
console.log(JSON.stringify(report));
if (process.argv[3] === "exit") process.exit(0);
