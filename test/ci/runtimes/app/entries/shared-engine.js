// A store, a group and a queue of runs, each built at module scope and shared by every request.
import "../fixtures/watch-globals.js";
import { append, createEngine, END, op, START, stateGraph } from "millrace";
import { memoryStore } from "millrace/journal";
import { used } from "../fixtures/watch-globals.js";
import { sleep } from "../suite/assert.js";

let effects = 0;
const approval = stateGraph("approval", {
  channels: { log: append() },
  nodes: {
    ask: async (_, context) => ({ log: [await context.once("n", () => ++effects), await context.interrupt()] }),
  },
  edges: [
    [START, "ask"],
    ["ask", END],
  ],
});

const most = { requests: 0, calls: 0 };
const now = { requests: 0, calls: 0 };
async function counted(name, work) {
  most[name] = Math.max(most[name], ++now[name]);
  return work().finally(() => now[name]--);
}

// Only the request that owns a body may read it, so this fails if the run has strayed into another request.
const read = ({ request }) => counted("calls", () => sleep(100).then(async () => ({ body: await request.text() })));
const plain = op("read", read);
const grouped = op("read", read, { group: "api" });

const durable = createEngine({ store: memoryStore() });
const limited = createEngine({ groups: { api: { concurrency: 1 } } });
const queued = createEngine({ maxRuns: 1 });
const usedWhileBuilding = [...used];

const routes = {
  "/facts": () => ({ usedWhileBuilding, most }),
  "/pause": () => durable.start(approval, {}, { id: "r" }).outcome,
  "/resume": async (request) => durable.resume(approval, "r", { answer: await request.text() }).outcome,
  "/group": (request) => limited.run(grouped, { request }),
  "/maxRuns": (request) => queued.run(plain, { request }),
};

export default {
  async fetch(request) {
    try {
      return Response.json(await counted("requests", async () => routes[new URL(request.url).pathname](request)));
    } catch ({ code, message }) {
      return Response.json({ code, message });
    }
  },
};
