import { branch, collect, createEngine, each, expr, first, graph, iterate, loop, op, stream } from "millrace";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { failure } from "../helpers.js";

const engine = createEngine({ threads: 0 });
const echo = op("echo", (input) => input);
const items = (name = "items") => each({ items: [1, 2] }, { name });

describe("building a graph", () => {
  test("reports all its faults at once, by node name", async () => {
    const error = await failure(() =>
      graph("broken", (input) => {
        echo({}, { name: "twin" });
        echo({}, { name: "twin", concurrency: 0 });
        expr("a +", { a: input.a });
        echo({ a: items("left").item, b: items("right").item }, { name: "zip" });
        loop({ n: 0 }, (state) => ({ n: expr("m + 1", { n: state.n }) }), { until: "count > 1", name: "retry" });
        return { bare: echo(items(), { name: "perItem" }), none: collect(input.a) };
      }),
    );
    expect(error.code).toBe("INVALID_GRAPH");
    expect(error.faults.map(({ node, code }) => `${node} ${code}`).sort()).toEqual([
      "collect NOT_A_STREAM",
      "expr INVALID_EXPRESSION",
      "perItem UNCOLLECTED_STREAM",
      "retry INVALID_EXPRESSION",
      "retry/expr INVALID_EXPRESSION",
      "twin DUPLICATE_NAME",
      "twin INVALID_ARGUMENT",
      "zip UNRELATED_STREAMS",
    ]);
    for (const { node, code, message } of error.faults)
      expect(error.message).toContain(`"${node}" (${code}): ${message}`);
  });

  const cyclic = {};
  cyclic.self = cyclic;
  test.each([
    { says: "Write collect(ref) for an array, or return stream(", build: () => items().item },
    {
      says: "Close one with collect(ref), or give both to one op with iterate(ref)",
      build: () => stream([items("a"), items("b")]),
    },
    { says: "belongs to another graph", build: (outer) => void graph("inner", () => echo(outer)) },
    {
      says: "or to a loop's body",
      build: () => {
        let leaked: unknown;
        loop(
          {},
          (state) => {
            leaked = echo(state);
            return leaked;
          },
          { until: "true" },
        );
        return leaked;
      },
    },
    { says: "can only be a graph's whole result", build: () => ({ inside: stream(items()) }) },
    { says: "cannot return stream", build: () => loop({}, () => stream(items()), { until: "true" }) },
    {
      says: "It is used more than once",
      build: () => {
        const live = iterate(items());
        return [echo({ live }), echo({ live })];
      },
    },
    { says: "must be passed straight to an op", build: () => iterate(items()) },
    {
      says: "an iterable can be read only once",
      build: () => collect(echo({ live: iterate(items("a")), b: items("b") })),
    },
    {
      says: "reads one stream twice",
      build: () => {
        const a = items();
        return echo({ x: iterate(a.item), y: iterate(a.index) });
      },
    },
    { says: "not at the same depth", build: () => stream(branch([[true, () => each({ items: items().item })]])) },
    { says: "Building a graph is synchronous", build: async (input) => echo(await input) },
    { says: 'There is no option "concurency"', build: () => echo({}, { concurency: 2 }) },
    { says: '"after" takes refs to nodes', build: () => echo({}, { after: "echo" }) },
    { says: "make it a workerOp", build: () => echo({}, { placement: "pool" }) },
    { says: "belongs on the node that yields", build: () => echo({}, { buffer: 2 }) },
    { says: "contains itself", build: () => echo(cyclic) },
    { says: "A ref inside a Map", build: (input) => echo({ map: new Map([["a", input.a]]) }) },
    { says: "Write branch([[condition, () => arm]", build: (input) => branch([[input.a, echo({})]]) },
    { says: "would never change. Use expr()", build: () => branch([[() => true, () => 1]]) },
    { says: "first() needs at least one ref", build: () => first() },
    { says: '"until" is wrong: it must be a string', build: () => loop({}, echo, {}) },
  ])("says: $says", async ({ build, says }) => {
    const { faults } = await failure(() => graph("bad", build));
    expect(faults).toEqual([expect.objectContaining({ message: expect.stringContaining(says) })]);
  });

  test.each([
    { use: "used as a string", misuse: (ref) => `Hello ${ref}` },
    { use: "used as a string or a number", misuse: (ref) => ref > 3 },
    { use: "spread", misuse: (ref) => ({ ...ref }) },
    { use: "iterated", misuse: (ref) => [...ref] },
    { use: "turned into JSON", misuse: (ref) => JSON.stringify(ref) },
    { use: "called", misuse: (ref) => ref.trim() },
  ])("a ref that is $use throws and explains", async ({ use, misuse }) => {
    const error = await failure(() => graph("bad", (input) => misuse(input.name)));
    expect(error.code).toBe("REF_AS_VALUE");
    expect(error.message).toMatch(new RegExp(`"input.name(.trim)?" was ${use}.*no value until the graph runs`));
  });
});

describe("schemas", () => {
  const input = z.object({ n: z.coerce.number().int(), by: z.number().default(2) });
  const output = z.object({ n: z.number().max(10) });
  const slowInput = input.refine(async () => true);
  const times = ({ n, by }) => ({ n: n * by, extra: true });
  const makers = {
    function: (options) => op("times", times, options),
    "async function": (options) => op("times", async (given) => times(given), options),
    generator: (options) =>
      op(
        "times",
        function* (given) {
          yield times(given);
        },
        options,
      ),
    "async generator": (options) =>
      op(
        "times",
        async function* (given) {
          yield times(given);
        },
        options,
      ),
    graph: (options) =>
      graph("times", (given) => ({ n: expr("n * by", { n: given.n, by: given.by }), extra: true }), options),
    "yielding graph": (options) =>
      graph(
        "times",
        (given) =>
          stream(
            op("one", function* (all) {
              yield times(all);
            })(given),
          ),
        options,
      ),
  };

  describe.each(Object.entries(makers))("on a %s", (_, make) => {
    test.each([input, slowInput])("convert its input and output", async (schema) => {
      expect([await engine.run(make({ input: schema, output }), { n: "4" })].flat()).toEqual([{ n: 8 }]);
    });

    test.each([input, slowInput])("name the node and the field", async (schema) => {
      const checked = make({ input: schema, output });
      const refused = await failure(engine.run(checked, { n: 1.5 }));
      expect(refused).toMatchObject({ code: "INVALID_INPUT", cause: { issues: [{ path: ["n"] }] } });
      expect(refused.message).toMatch(/^Node "times.*\(n: /);
      expect((await failure(engine.run(checked, { n: 6 }))).code).toBe("INVALID_OUTPUT");
    });
  });
});
