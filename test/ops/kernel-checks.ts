/** What the tests of the vector and audio kernels share. */
import fc from "fast-check";
import { createEngine, type Engine, graph, type Op, type Ref } from "millrace";
import { afterAll, expect } from "vitest";
import { range, WASM_PATHS } from "../helpers.js";

export interface Rows<Data = ArrayLike<number>> {
  data: Data;
  rows: number;
  cols: number;
}

/** One engine for each path, for the whole test file. */
export function everyPath() {
  const twinEngine = createEngine({ compute: "ts" });
  const wasmEngines = WASM_PATHS.map(({ options }) => createEngine(options));
  const engines: Engine[] = [twinEngine, ...wasmEngines];
  afterAll(() => Promise.all(engines.map((engine) => engine.close())));

  /** Runs the op everywhere, and requires the WASM paths to agree exactly and to free their memory. */
  async function run<Input extends object, Output>(kernel: Op<Input, Output>, input: Input) {
    const results: Output[] = [];
    for (const [at, { path, placement }] of WASM_PATHS.entries()) {
      const placed = graph("placed", (given: Ref<Input>) =>
        (kernel as Op<object, Output>)(given as never, { placement }),
      );
      results.push((await wasmEngines[at]!.run(placed, input)) as Output);
      expect(identical(results[at], results[0]), `${path} agrees with inline`).toBe(true);
      expect(wasmEngines[at]!.stats().arenaBytesInUse).toBe(0);
    }
    return { wasm: results[0]!, twin: (await twinEngine.run(kernel, input)) as Output };
  }

  return {
    engines,
    run,
    /** The WASM result and the twin's. */
    both: async <Input extends object, Output>(kernel: Op<Input, Output>, input: Input) =>
      Object.values(await run(kernel, input)),
    /** The result, which must be identical on every path, the twin included. */
    async exact<Input extends object, Output>(kernel: Op<Input, Output>, input: Input) {
      const { wasm, twin } = await run(kernel, input);
      if (!identical(wasm, twin)) expect(wasm).toEqual(twin);
      return wasm;
    },
    /** Requires every path to refuse the input with this code and text. */
    async refuses(kernel: unknown, input: object, code: string, text: string) {
      for (const engine of engines) {
        const refusal = { code, message: expect.stringContaining(text) };
        await expect(engine.run(kernel as Op<object, object>, input)).rejects.toMatchObject(refusal);
        expect(engine.stats().arenaBytesInUse).toBe(0);
      }
    },
  };
}

/** Like `toEqual`, but quick enough for millions of numbers. */
export function identical(left: unknown, right: unknown): boolean {
  if (typeof left !== "object" || left === null) return Object.is(left, right);
  if (left.constructor !== (right as object | undefined)?.constructor) return false;
  if (!ArrayBuffer.isView(left))
    return Object.entries(left).every(([key, part]) => identical(part, (right as never)[key]));
  const [ours, theirs] = [left, right] as [Float64Array, Float64Array];
  return ours.length === theirs.length && ours.every((value, at) => Object.is(value, theirs[at]));
}

/** NaN must meet NaN, and any other number must be within its bound. */
export function expectWithin(
  actual: ArrayLike<number>,
  expected: ArrayLike<number>,
  bound: number | ((at: number) => number),
) {
  expect(actual.length).toBe(expected.length);
  for (let at = 0; at < actual.length; at++) {
    const allowed = typeof bound === "number" ? bound : bound(at);
    if (Object.is(actual[at], expected[at]) || Math.abs(actual[at]! - expected[at]!) <= allowed) continue;
    expect.fail(`Element ${at} is ${actual[at]}, which is not within ${allowed} of ${expected[at]}.`);
  }
}

export const rowsOf = ({ data, rows, cols }: Rows) =>
  range(rows).map((row) => range(cols).map((col) => data[row * cols + col]!));

export const matrixOf = (Type: FloatType, rows: number[][]) => ({
  data: Type.from(rows.flat()),
  rows: rows.length,
  cols: rows[0]!.length,
});

export const sum = (numbers: number[]) => numbers.reduce((total, value) => total + value, 0);

export type FloatType = {
  new (length: number): Float32Array | Float64Array;
  from(numbers: number[]): Float32Array | Float64Array;
};
export const FLOAT_TYPES = [
  { name: "f32", Type: Float32Array as FloatType, epsilon: 2 ** -23 },
  { name: "f64", Type: Float64Array as FloatType, epsilon: 2 ** -52 },
];

/** Any of the whole numbers from `min` to `max`. */
export const between = (min: number, max: number) => fc.integer({ min, max });

/** Checks a property for seeded random cases and for the given ones. */
export function forAll<Case>(
  cases: fc.Arbitrary<Case>,
  examples: NoInfer<Case>[],
  check: (given: NoInfer<Case>) => Promise<void>,
) {
  return fc.assert(fc.asyncProperty(cases, check), {
    seed: 3,
    numRuns: 60,
    examples: examples.map((given): [Case] => [given]),
  });
}
