import fc from "fast-check";
import { graph, op, overwrite } from "millrace";
import { describe, expect, test } from "vitest";
import { failure } from "../../helpers.js";
import { chain, errorOf, failOnce, type NewStore, outputOf, setUp, stumble } from "../helpers.js";

const AWKWARD_TEXT =
  "nul \0, lone \ud800 \udfff, quote '\"; DROP TABLE x; --, back\\slash \\0041 %_ ? $1 \ufeff é 漢 🙂";

const specimens = () => ({
  dates: [new Date(1e12), new Date(Number.NaN)],
  map: new Map<unknown, unknown>([
    [{ a: 1 }, new Set([1n, "1"])],
    [undefined, null],
  ]),
  big: -(2n ** 80n),
  absent: undefined,
  numbers: [-0, Number.NaN, Infinity, -Infinity, 5e-324, 0.1 + 0.2],
  slice: Float32Array.of(1, 2, Number.NaN, 4).subarray(1, 3),
  arrays: [
    BigInt64Array.of(-1n),
    Uint8ClampedArray.of(3),
    new Float64Array(0),
    Buffer.from("abc").subarray(1),
    Uint8Array.of(1, 2).buffer,
  ],
  text: AWKWARD_TEXT,
  lookalikes: [{ $: "Date", v: 0 }, JSON.parse('{"__proto__":{"a":1}}'), Object.assign(Object.create(null), { $: 1 })],
  others: [/a\//giu, new URL("http://localhost/a"), Object.assign(new RangeError("far", { cause: 1 }), { code: "E" })],
});

export function describeValues(newStore: NewStore) {
  describe("values", () => {
    test("are the same in a straight run and after a resume (pitfall 8)", async () => {
      const { store, engine, another } = await setUp(newStore);
      const stop = stumble();
      const dataflow = graph("d", (input) => stop({ made: op("make", specimens)(), given: input }));
      const state = chain(
        { made: overwrite(), given: overwrite() },
        { make: () => ({ made: specimens() }), stop: failOnce() },
      );
      for (const [flow, input] of [
        [dataflow, specimens()],
        [state, { given: specimens() }],
      ]) {
        const run = engine.start(flow, input);
        await errorOf(run);
        const outputs = [
          await outputOf(another().resume(flow, run.id)),
          (await store.getState(run.id)).output,
          await engine.run(flow, input),
        ];
        for (const output of outputs) expect(output).toStrictEqual({ made: specimens(), given: specimens() });
      }
    });

    test("any series of values in a channel comes back from its history", async () => {
      const { store, engine } = await setUp(newStore);
      const anything = fc.anything({
        maxDepth: 2,
        withBigInt: true,
        withDate: true,
        withMap: true,
        withSet: true,
        withTypedArray: true,
        withNullPrototype: true,
        stringUnit: "binary",
      });
      const edits = {
        replace: (_, given) => given,
        push: (value, given) => (Array.isArray(value) ? [...value, given] : [value]),
        pop: (value) => (Array.isArray(value) ? value.slice(0, -1) : value),
        nest: (value, given) => ({ inner: value, given }),
        reach: (value, given) => ({
          ...Object(value?.inner && value),
          inner: [...(Array.isArray(value?.inner) ? value.inner : []), given],
        }),
        drop: (value) => (value?.inner ? { inner: value.inner } : value),
        lengthen: (value) => `${typeof value === "string" ? value : ""}${"\ud83d".repeat(200)}`,
      };
      const series = fc.array(fc.tuple(fc.constantFrom(...Object.values(edits)), anything), {
        minLength: 1,
        maxLength: 12,
      });
      await fc.assert(
        fc.asyncProperty(series, async (steps) => {
          const nodes = Object.fromEntries(
            steps.map(([edit, given], at) => [`n${at}`, (state) => ({ x: edit(state.x, given) })]),
          );
          const run = engine.start(chain({ x: overwrite() }, nodes));
          await outputOf(run);
          const expected: unknown[] = [undefined];
          for (const [edit, given] of steps) expected.unshift(edit(expected[0], given));
          expect((await store.history(run.id)).map((point) => point.values!.x)).toStrictEqual(expected);
        }),
        { seed: 4, numRuns: 60 },
      );
    });

    class Client {}
    test.each([
      { bad: { a: [1, () => {}] }, says: 'a.1" in its result is a function' },
      { bad: new Map([["k", new Client()]]), says: 'k" in its result is a Client' },
      { bad: { s: Symbol("s") }, says: 's" in its result is a symbol' },
      { bad: { list: new (class Stack extends Array {})() }, says: 'list" in its result is a Stack' },
      { bad: { p: Promise.resolve() }, says: 'p" in its result is a Promise' },
    ])(
      "what cannot be stored fails the run by its key, whatever the policy (pitfall 9): $says",
      async ({ bad, says }) => {
        const { store, engine } = await setUp(newStore, { defaults: { onError: "skip" } });
        const error = await errorOf(
          engine.start(
            graph("g", () => op("make", () => ({ x: bad }))()),
            {},
            { id: "r" },
          ),
        );
        expect(error).toMatchObject({
          code: "NOT_STORABLE",
          node: "g/make",
          message: expect.stringContaining(`"x.${says}`),
        });
        expect((await store.getState("r")).status).toBe("failed");
      },
    );

    test("so does an input or a first value", async () => {
      const { store, engine } = await setUp(newStore);
      const ran: unknown[] = [];
      const echo = op("echo", (input) => ({ count: ran.push(input) }));
      expect((await failure(engine.run(echo, { db: new Client() }))).message).toMatch(
        /^"db" in the run's input is a Client/,
      );
      expect([ran, await store.runs()]).toEqual([[], []]);
      expect(
        (await failure(engine.run(chain({ x: overwrite({ db: new Client() }) }, { a() {} }), {}))).message,
      ).toMatch(/"x.db" in the state is a Client/);
    });

    test("what was saved does not change with the object that it came from", async () => {
      const { store, engine } = await setUp(newStore);
      const spoil = op("spoil", ({ list }: { list: number[] }) => ({ length: list.push(2) }));
      await engine.run(
        graph("g", () => spoil(op("make", () => ({ list: [1] }))())),
        {},
        { id: "r" },
      );
      expect((await store.history("r")).at(-1)!.result).toEqual({ list: [1] });
    });

    test("any string is an id or a thread, up to a stated length", async () => {
      const { store, engine } = await setUp(newStore);
      const flow = chain({}, { a() {} }, AWKWARD_TEXT);
      await engine.run(flow, {}, { id: AWKWARD_TEXT, thread: AWKWARD_TEXT });
      expect(await store.runs({ thread: AWKWARD_TEXT, graph: AWKWARD_TEXT })).toMatchObject([
        { id: AWKWARD_TEXT, thread: AWKWARD_TEXT, graph: AWKWARD_TEXT },
      ]);
      expect((await failure(engine.run(flow, {}, { id: "x".repeat(1201) }))).message).toMatch(/too long to store/);
    });
  });

  describe("the key-value memory", () => {
    test("is shared by threads and engines", async () => {
      const { store, engine, another } = await setUp(newStore);
      const visit = async (_, { memory }) => {
        const visits = ((await memory.get(["users", "ada"], "visits")) ?? 0) + 1;
        await memory.put(["users", "ada"], "visits", visits);
        return { visits };
      };
      const flow = chain({ visits: overwrite(0) }, { visit });
      await engine.run(flow, {}, { thread: "t" });
      expect(await another().run(flow, {}, { thread: "u" })).toEqual({ visits: 2 });
      await store.memory.put(AWKWARD_TEXT, AWKWARD_TEXT, specimens());
      expect(await store.memory.get([AWKWARD_TEXT], AWKWARD_TEXT)).toStrictEqual(specimens());
    });

    test("lists a namespace and those inside it, in pages, and deletes", async () => {
      const { memory } = (await setUp(newStore)).store;
      const places = [
        [["a"], "k"],
        [["a"], "k2"],
        [["a", "b"], "k"],
        [["a/b"], "k"],
        [["ab"], "k"],
      ] as const;
      for (const [at, [namespace, key]] of places.entries()) await memory.put(namespace, key, at);
      const page = await memory.list("a", { limit: 2 });
      expect(page).toMatchObject([{ namespace: ["a"], key: "k", value: 0, updatedAt: expect.any(Date) }, { value: 1 }]);
      expect(await memory.list("a", { after: page[1] })).toMatchObject([{ namespace: ["a", "b"], value: 2 }]);
      expect(await memory.list([])).toHaveLength(5);
      expect([await memory.delete("a", "k"), await memory.delete("a", "k"), await memory.get("a", "k")]).toEqual([
        true,
        false,
        undefined,
      ]);
    });
  });
}
