import { branch, collect, each, expr, graph, op } from "millrace";
import { fingerprint, matmul, topK } from "millrace/ops";
import { describe, expect, test, vi } from "vitest";
import { faulty } from "../fixtures/ops.js";
import { aborted, engineFor, failure, randomMatrix, range, sleep, WASM_PATHS } from "../helpers.js";

const square = (size: number, seed = 1) => randomMatrix(Float64Array, size, size, seed);
const onTwin = (runnable, input) => engineFor({ compute: "ts" }).run(runnable, input);
const arenaEmpties = (engine) =>
  vi.waitFor(() => expect(engine.stats().arenaBytesInUse).toBe(0), { timeout: 30_000, interval: 5 });
const same = (left: Float64Array, right: Float64Array) => Buffer.from(left.buffer).equals(Buffer.from(right.buffer));

describe.each(WASM_PATHS)("the arena, $path", ({ options, placement }) => {
  const times = (a, b) => matmul({ a, b }, { placement }).product;
  const product = graph("product", ({ a, b }) => times(a, b));

  test("a value passes from kernel to kernel in place, and is copied for anything else", async () => {
    const engine = engineFor(options);
    const look = op("look", ({ data }) => ({
      own: data.buffer instanceof ArrayBuffer && data.buffer.byteLength === data.byteLength,
    }));
    const chain = graph("chain", ({ a, row }) => {
      const first = times(a, a);
      const second = times(row, first);
      const { indices } = topK({ vectors: first, query: second.data, k: 1 }, { placement });
      return { rows: first.rows, own: look({ data: second.data }).own, best: indices[0] };
    });
    const input = { a: square(64), row: randomMatrix(Float64Array, 1, 64) };
    expect(await engine.run(chain, input)).toEqual({ ...(await onTwin(chain, input)), rows: 64, own: true });
    expect(engine.stats()).toMatchObject({
      bytesCopiedIn: (2 * 64 * 64 + 64) * 8,
      bytesCopiedOut: 64 * 8 + 4 + 8,
      arenaBytesInUse: 0,
    });
  });

  test("a value is freed after its last reader, not at the end of the run", async () => {
    const engine = engineFor({ ...options, arenaBytes: 2 ** 20 });
    const long = graph("long", ({ a, identity }) => range(100).reduce((last) => times(last, identity), a));
    const identity = { data: new Float64Array(64 * 64).map((_, at) => Number(at % 65 === 0)), rows: 64, cols: 64 };
    expect(await engine.run(long, { a: square(64), identity })).toEqual(square(64));
  });

  test("a value stays for a stream's items, and is freed if its reader is skipped", async () => {
    const engine = engineFor(options);
    const search = graph("search", ({ a, queries }) => {
      const vectors = times(a, a);
      branch([[expr("false"), () => times(times(a, a), a)]]);
      const skipped = times(a, a);
      branch([[false, () => times(skipped, a)]]);
      return collect(topK({ vectors, query: each({ items: queries }).item, k: 2 }, { placement }));
    });
    const input = { a: square(20), queries: range(150).map((seed) => randomMatrix(Float64Array, 1, 20, seed).data) };
    expect(await engine.run(search, input)).toEqual(await onTwin(search, input));
    expect(engine.stats().arenaBytesInUse).toBe(0);
  });

  test("nothing is left behind by runs that fail, are cancelled or are replaced", async () => {
    const engine = engineFor(options);
    const hang = op("hang", (_, { signal }) => aborted(signal));
    const held = graph("held", ({ a }) => matmul({ a: times(a, a), b: a }, { after: hang() }));
    const wrong = graph("wrong", ({ a }) => times(times(a, a), square(3)));
    const latest = graph("latest", ({ all }) => {
      const { item } = each({ items: all });
      return collect(times(matmul({ a: item, b: item }, { placement, concurrency: "latest" }).product, item).rows);
    });
    const a = square(150);
    const stopped = await Promise.all(range(12).map((n) => failure(engine.run(held, { a }, { timeoutMs: 1 + 4 * n }))));
    expect(new Set(stopped.map(({ code }) => code))).toEqual(new Set(["TIMEOUT"]));
    expect((await failure(engine.run(wrong, { a }))).code).toBe("SHAPE_MISMATCH");
    expect((await engine.run(latest, { all: [a, a, a, square(151)] })).at(-1)).toBe(151);
    await arenaEmpties(engine);
  });

  test("growing leaves earlier results, shared arrays and calls in flight intact (pitfall 33)", async () => {
    const engine = engineFor(options);
    const small = square(8);
    const shared = { ...small, data: engine.share(small.data) };
    const early = await engine.run(product, { a: shared, b: small });
    const [earlyCopy, sizeBefore] = [early.data.slice(), engine.stats().arenaBytes];
    const inputs = [200, 700, 2100, 5000].map((rows) => ({ a: randomMatrix(Float64Array, rows, 100), b: square(100) }));
    const results = await Promise.all(inputs.map((input) => engine.run(product, input)));
    expect(engine.stats().arenaBytes).toBeGreaterThan(4 * sizeBefore);
    for (const [at, input] of inputs.entries())
      expect(same(results[at].data, (await onTwin(product, input)).data)).toBe(true);
    expect(early.data).toEqual(earlyCopy);
    expect([...shared.data]).toEqual([...small.data]);
    expect(await engine.run(product, { a: shared, b: small })).toEqual(early);
  });

  test("exhaustion names the node, and the next run works", async () => {
    const engine = engineFor({ ...options, arenaBytes: 2 ** 20 });
    const error = await failure(engine.run(product, { a: square(300), b: square(300) }));
    expect(error).toMatchObject({
      code: "ARENA_EXHAUSTED",
      node: "product/matmul",
      message: expect.stringContaining("Raise arenaBytes"),
    });
    expect((await failure(() => engine.share(new Uint8Array(2 ** 21)))).code).toBe("ARENA_EXHAUSTED");
    expect(engine.stats().arenaBytesInUse).toBe(0);
    expect((await engine.run(product, { a: square(30), b: square(30) })).rows).toBe(30);
  });

  test("calls that fit only one at a time wait for one another", async () => {
    const engine = engineFor({ ...options, arenaBytes: 2 ** 20 });
    const input = { a: square(160), b: square(160, 2) };
    const expected = await onTwin(product, input);
    for (const { data } of await Promise.all(range(8).map(() => engine.run(product, input))))
      expect(same(data, expected.data)).toBe(true);
  });

  test("values that wait for their readers are moved out rather than fill the arena", async () => {
    const engine = engineFor({ ...options, arenaBytes: 2 ** 20 });
    const late = op("late", async ({ a }) => ({ a: await sleep(3).then(() => a) }));
    const piled = graph("piled", ({ items }) => {
      const { item } = each({ items });
      return collect(times(times(item, item), late({ a: item }).a).data[5]);
    });
    const input = { items: range(40).map((seed) => square(90, seed)) };
    expect(await engine.run(piled, input)).toEqual(await onTwin(piled, input));
    expect(engine.stats().arenaBytesInUse).toBe(0);
  });

  test("a shared array is read in place until it is disposed of", async () => {
    const engine = engineFor(options);
    const vectors = randomMatrix(Float32Array, 1000, 16);
    const search = graph("search", (input) => topK(input, { placement }).indices);
    const data = engine.share(vectors.data);
    const input = { vectors: { ...vectors, data }, query: vectors.data.slice(16 * 7, 16 * 8), k: 1 };
    expect(await engine.run(search, input)).toEqual(new Uint32Array([7]));
    expect(await engineFor().run(search, input)).toEqual(new Uint32Array([7]));
    expect(engine.stats()).toMatchObject({ bytesCopiedIn: 64_000 + 64, arenaBytesInUse: 64_000 });
    data.dispose();
    data[Symbol.dispose]();
    expect(engine.stats().arenaBytesInUse).toBe(0);
    expect((await failure(engine.run(search, input))).message).toContain("disposed of");
  });
});

describe.each([
  { where: "inline", threads: 0 },
  { where: "on a worker", threads: 1 },
])("a user's module, $where", ({ threads }) => {
  test.each([
    { name: "trap", says: "trapped: unreachable", times: 1000 },
    { name: "panic", args: ["message"], says: "threw: bad luck in test/fixtures/assembly/faulty.ts", times: 1000 },
    { name: "recurse", args: ["depth"], says: "call stack", times: 20 },
    { name: "hoard", says: "trapped", times: 20 },
  ])(
    "that fails by $name gives a readable error each time, then a clean instance (pitfall 34)",
    async ({ name, args, says, times }) => {
      const engine = engineFor({ threads });
      const [bad, age] = [faulty(name, args), faulty("age")];
      for (let call = 0; call < times; call++) {
        const error = await failure(engine.run(bad, { message: "bad luck", depth: 0 }));
        expect(error).toMatchObject({ code: "WASM_TRAP", node: name, message: expect.stringContaining(says) });
      }
      expect([await engine.run(age), await engine.run(age)]).toEqual([{ value: 1 }, { value: 2 }]);
      await failure(engine.run(bad, { message: "", depth: 0 }));
      expect(await engine.run(age)).toEqual({ value: 1 });
      expect(engine.stats().arenaBytesInUse).toBe(0);
    },
  );

  test("takes two large arrays or strings 100,000 times, and memory levels off (pitfall 35)", async () => {
    const engine = engineFor({ threads });
    const cost = () => 1;
    const [dot, join] = [faulty("dot", ["left", "right"], { cost }), faulty("join", ["left", "right"], { cost })];
    const [ones, twos, text] = [new Float64Array(1024).fill(1), new Float64Array(1024).fill(2), "é".repeat(1024)];
    const verify = op("verify", ({ product, joined, n }) => {
      if (product !== 2048 || (joined !== undefined && joined !== `${text}${n}${text}`))
        throw new Error("An argument was damaged.");
      return {};
    });
    const placement = threads > 0 ? "pool" : "inline";
    const many = graph("many", ({ items }) => {
      const n = each({ items }, { buffer: 256 }).item;
      const product = dot({ left: ones, right: twos }, { placement, after: n }).value;
      const joined = branch([
        [
          expr("n % 4 == 0", { n }),
          () => join({ left: text, right: expr("n + text", { n, text }) }, { placement }).value,
        ],
      ]);
      verify({ product, joined, n });
    });
    const sizes = [];
    for (const count of [20_000, 60_000]) {
      await engine.run(many, { items: range(count) });
      sizes.push((await engine.run(faulty("memoryBytes", [], { placement }))).value);
    }
    expect(sizes[0]).toBeLessThan(2 ** 20);
    expect(sizes[1]).toBe(sizes[0]);
    expect(engine.stats()).toMatchObject({
      arenaBytesInUse: 0,
      [threads > 0 ? "pooledCalls" : "inlineCalls"]: 100_002,
    });
  }, 180_000);
});

test("several workers over one buffer match a single thread, text included (pitfall 36)", async () => {
  const mixed = graph("mixed", ({ items }) => {
    const { item } = each({ items });
    const pool = { placement: "pool" };
    return collect([
      matmul({ a: item.a, b: item.a }, pool),
      fingerprint({ text: item.text }, pool),
      faulty("join", ["left", "right"])({ left: item.text, right: "!" }),
    ]);
  });
  const items = range(60).map((n) => ({
    a: randomMatrix(Float32Array, 3 * n, 3 * n, n),
    text: `naïve 日本語 😀 ${n} `.repeat(20 * n),
  }));
  const [alone, together] = [
    await engineFor({ threads: 0 }).run(mixed, { items }),
    await engineFor({ threads: 4 }).run(mixed, { items }),
  ];
  for (const [at, [{ product }, ...rest]] of together.entries()) {
    expect(same(product.data, alone[at][0].product.data)).toBe(true);
    expect(rest).toEqual(alone[at].slice(1));
  }
});
