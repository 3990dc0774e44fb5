// Node, Deno and Bun, from the installed package. The argument says whether the pool is expected to start.
import { readFileSync } from "node:fs";
import process from "node:process";
import { runSuite } from "../suite/index.js";

const fixtures = new URL("../fixtures/", import.meta.url);
const userModule = new WebAssembly.Module(readFileSync(new URL("user.wasm", fixtures)));
const pool = process.argv[2] === "pool";
console.log(JSON.stringify(await runSuite({ pool, sharedMemory: true, userModule, fixtures })));
