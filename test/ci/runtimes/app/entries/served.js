// millrace/server as an edge worker, under a prefix.
import { Hono } from "hono";
import { upgradeWebSocket } from "hono/cloudflare-workers";
import { createEngine, each, graph, op, stream } from "millrace";
import { memoryStore } from "millrace/journal";
import { createApp } from "millrace/server";

const nap = op("nap", async ({ ms }, ctx) => {
  await scheduler.wait(ms, { signal: ctx.signal });
  return { slept: ms };
});
const ask = op("ask", async (_, ctx) => ({ answer: await ctx.interrupt("Go on?") }));
const ticks = op("ticks", async function* ({ count }) {
  for (let n = 0; n < count; n++) {
    await scheduler.wait(20);
    yield { n };
  }
});
const reverse = op("reverse", ({ bytes }) => ({ bytes: bytes.toReversed() }));
const mirror = graph("mirror", (input) => stream(reverse({ bytes: each({ items: input.frames }).item })));

const store = memoryStore();
const engine = createEngine({ store });
const app = createApp({ graphs: [nap, ask, ticks, mirror], engine, store, upgradeWebSocket, token: "s3cret" });

export default new Hono().route("/api", app);
