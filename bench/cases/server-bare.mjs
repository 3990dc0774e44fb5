// The baseline of the server suite: Hono alone, checking the same input and giving the same answer.
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { join, readGauges, shout, split, Text } from "./server-graphs.mjs";

const app = new Hono()
  .post("/graphs/small/runs", async (c) => {
    const output = join(shout(split(Text.parse((await c.req.json()).input))));
    return c.json({ id: crypto.randomUUID(), status: "done", output });
  })
  .post("/graphs/gauges/runs", (c) => c.json({ output: readGauges({}) }));

serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => console.log(`http://127.0.0.1:${port}`));
