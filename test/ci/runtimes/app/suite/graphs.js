import { Validator } from "@cfworker/json-schema";
import { branch, collect, each, expr, graph, loop, op, stream } from "millrace";
import * as z from "zod";
import { equal, ok, rejects, sleep } from "./assert.js";

const words = op("words", function* ({ text }) {
  for (const word of text.split(" ")) yield { word };
});
const shout = op("shout", async ({ text }) => {
  await sleep(10 / text.length);
  return { result: text.toUpperCase() };
});
const loud = graph("loud", (input) => ({
  results: collect(shout({ text: words({ text: input.text }).word }, { concurrency: 8 }).result),
}));

const say = op("say", ({ text }) => ({ text }));
const grade = graph("grade", ({ score }) =>
  branch([[expr("score >= 90", { score }), () => say({ text: "top" })]], () => say({ text: "rest" })),
);

const step = op("step", ({ count }) => ({ count: count + 1 }));
const countTo = (until) => graph("count", () => loop({ count: 0 }, (state) => step(state), { until, max: 2 ** 30 }));

const waitForAbort = op("waitForAbort", ({ seen }, { signal }) => {
  return new Promise(() => signal.addEventListener("abort", () => seen.push("abort")));
});

/** A JSON Schema as a Standard Schema, checked by a validator that generates no code. */
function jsonSchema(schema) {
  const validator = new Validator(schema);
  const validate = (value) => {
    const { valid, errors } = validator.validate(value);
    return valid ? { value } : { issues: errors.map(({ error }) => ({ message: error })) };
  };
  return { "~standard": { version: 1, vendor: "json-schema", validate } };
}

export const graphCases = {
  async "a stream keeps its order"({ engine }) {
    equal(await engine.run(loud, { text: "a bb ccc" }), { results: ["A", "BB", "CCC"] });
  },

  async "leaving a stream closes its source"({ engine }) {
    let closed = false;
    function* naturals() {
      try {
        for (let count = 0; ; count++) yield count;
      } finally {
        closed = true;
      }
    }
    const next = graph("next", ({ items }) => stream(step({ count: each({ items }).item })));
    const seen = [];
    for await (const { count } of engine.stream(next, { items: naturals() })) if (seen.push(count) === 3) break;
    equal({ seen, closed }, { seen: [1, 2, 3], closed: true });
  },

  async "a branch takes one arm"({ engine }) {
    equal(await engine.run(grade, { score: 95 }), { text: "top" });
    equal(await engine.run(grade, { score: 5 }), { text: "rest" });
  },

  async "a loop runs until its condition holds"({ engine }) {
    equal(await engine.run(countTo("count >= 50000")), { count: 50000 });
  },

  async "a signal cancels a run and reaches its op"({ engine }) {
    const controller = new AbortController();
    const seen = [];
    const running = engine.run(waitForAbort, { seen }, { signal: controller.signal });
    controller.abort();
    await rejects(running, "CANCELLED");
    equal(seen, ["abort"]);
  },

  async "a started run has an id and can be cancelled"({ engine }) {
    const run = engine.start(waitForAbort, { seen: [] });
    await sleep(1);
    run.cancel();
    equal(await run.outcome, { status: "cancelled" });
    ok(run.id.length > 0, "The run has no id.");
  },

  async "a timeout ends an endless loop of synchronous ops"({ engine }) {
    await rejects(engine.run(countTo("false"), {}, { timeoutMs: 20 }), "TIMEOUT");
  },

  async "zod converts and refuses input"({ engine }) {
    const double = op("double", ({ n }) => ({ n: 2 * n }), { input: z.object({ n: z.coerce.number().min(0) }) });
    equal(await engine.run(double, { n: "21" }), { n: 42 });
    await rejects(engine.run(double, { n: -1 }), "INVALID_INPUT", /n: /);
  },

  async "a JSON Schema checks output"({ engine }) {
    const output = jsonSchema({ type: "object", properties: { n: { type: "integer" } }, required: ["n"] });
    const half = op("half", ({ n }) => ({ n: n / 2 }), { output });
    equal(await engine.run(half, { n: 4 }), { n: 2 });
    await rejects(engine.run(half, { n: 3 }), "INVALID_OUTPUT", /integer/);
  },
};
