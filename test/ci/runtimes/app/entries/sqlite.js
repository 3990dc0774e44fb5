// The SQLite store in the file that the argument names. No driver is installed, so it must be the runtime's own.
import process from "node:process";
import { sqliteStore } from "millrace/sqlite";
import { equal } from "../suite/assert.js";
import { pauseAndResume } from "../suite/state.js";

const open = () => sqliteStore(process.argv[2]);
await pauseAndResume(open);
const store = open();
equal((await store.getState("r")).status, "done");
console.log(JSON.stringify(await store.prune({ keep: 0 })));
await store.close();
