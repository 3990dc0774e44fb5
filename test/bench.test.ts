import { op } from "millrace";
import { compare } from "millrace/bench";
import { matmul } from "millrace/ops";
import { expect, test } from "vitest";
import { faulty } from "./fixtures/ops.js";
import { failure, randomMatrix } from "./helpers.js";

const quick = { timeMs: 20, engine: { threads: 0 } };
const pair = { left: new Float64Array([1, 2]), right: new Float64Array([3, 4.25]) };
const dotWith = (fallback) => faulty("dot", ["left", "right"], { fallback });

test("compare times both paths once they agree within rounding", async () => {
  const a = randomMatrix(Float32Array, 50, 50);
  const result = await compare(matmul, (engine) => ({ a, b: { ...a, data: engine.share(a.data) } }), quick);
  expect(result.summary).toMatch(
    /^matmul: WASM [\d.]+ [µm]s, TypeScript [\d.]+ [µm]s\. WASM is [\d.]+× \w+, and the results agree\.$/,
  );
  for (const figure of [result.wasmMs, result.tsMs, result.speedup]) expect(figure).toBeGreaterThan(0);
  expect((await failure(compare(matmul, { a, b: a }, { ...quick, tolerance: 0 }))).message).toMatch(
    /result\.product\.data\[\d+\] is/,
  );
});

test.each([
  { fallback: () => ({ value: 11.6 }), says: "result.value is 11.5 on the WASM path and 11.6 on the TypeScript path" },
  { fallback: () => ({ value: Infinity }), says: "result.value is 11.5 on the WASM path and Infinity" },
  { fallback: () => ({ value: [11.5] }), says: "and an array on the TypeScript path" },
  { fallback: () => ({ value: 11.5, extra: 1 }), says: "result.extra is undefined on the WASM path" },
  { fallback: undefined, says: "has no fallback" },
  { fallback: () => ({ value: 11.5 }), agree: () => false, says: '"agree" returned false' },
])("compare rejects with: $says", async ({ fallback, agree, says }) => {
  const error = await failure(compare(dotWith(fallback), pair, { ...quick, agree }));
  expect(error).toMatchObject({ code: "PATHS_DISAGREE", message: expect.stringContaining(says) });
});

test("compare lends resources to both paths and leaves them open", async () => {
  const db = {
    reads: 0,
    closed: false,
    [Symbol.dispose]() {
      this.closed = true;
    },
  };
  await compare(
    op("read", (_, { resources }) => ({ ok: ++resources.db.reads > 0 })),
    {},
    { timeMs: 5, engine: { resources: { db } } },
  );
  expect(db).toMatchObject({ closed: false, reads: expect.toSatisfy((reads) => reads > 2) });
});
