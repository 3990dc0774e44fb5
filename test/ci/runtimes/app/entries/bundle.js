// Node, from a bundle. It has no top-level await, so that it can also become CommonJS.
import userBytes from "../fixtures/user-bytes.js";
import { runSuite } from "../suite/index.js";

const host = { pool: process.argv[2] === "pool", sharedMemory: true, userModule: new WebAssembly.Module(userBytes) };
runSuite(host).then((report) => console.log(JSON.stringify(report)));
