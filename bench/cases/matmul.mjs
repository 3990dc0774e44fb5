// Matrix products through the engine, including the copies in and out.
import assert from "node:assert/strict";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { createEngine, graph } from "millrace";
import { matmul } from "millrace/ops";
import { randomMatrix, sampler } from "../measure.mjs";

/** Two random factors, and a check of 500 elements of their product against a plain loop. */
export function problem(type, m, k = m, n = m) {
  const Type = type === "f32" ? Float32Array : Float64Array;
  const [a, b] = [randomMatrix(Type, m, k, 1), randomMatrix(Type, k, n, 2)];
  /** @param {ArrayLike<number>} data */
  const check = (data) => {
    assert.equal(data.length, m * n);
    for (let sample = 0; sample < 500; sample++) {
      const at = (sample * 104729) % (m * n);
      let sum = 0;
      for (let inner = 0; inner < k; inner++)
        sum += a.data[Math.floor(at / n) * k + inner] * b.data[inner * n + (at % n)];
      assert.ok(
        Math.abs(data[at] - sum) <= (type === "f32" ? k * 1e-6 : 0),
        `element ${at} is ${data[at]}, not ${sum}`,
      );
    }
  };
  return { a, b, check };
}

/** @param {import("millrace").EngineOptions} options @param {"f32" | "f64"} type @param {...number} shape */
export function product(options, type, ...shape) {
  const { a, b, check } = problem(type, ...shape);
  const engine = createEngine(options);
  return sampler(
    () => engine.run(matmul, { a, b }),
    (result) => check(result.product.data),
  );
}

/** How late a 1 ms timer fires while eight callers keep every worker busy with 512×512 products. */
export async function loopDelay() {
  const { a, b, check } = problem("f32", 512);
  const engine = createEngine();
  const saturate = (ms) => {
    const end = performance.now() + ms;
    const caller = async () => {
      while (performance.now() < end) await engine.run(matmul, { a, b });
    };
    return Promise.all(Array.from({ length: 8 }, caller));
  };
  check((await engine.run(matmul, { a, b })).product.data);
  await saturate(500);
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  await saturate(4000);
  delays.disable();
  return { ms: delays.percentile(99) / 1e6 };
}

/** @param {"tensorflow" | "onnxWeb" | "onnxNative"} name @param {...number} shape */
export async function rival(name, ...shape) {
  const { a, b, check } = problem("f32", ...shape);
  const multiply = await (await import("../rivals/tensors/matmul.mjs"))[name]();
  return sampler(() => multiply(a, b), check);
}

/** @param {import("millrace").Placement} placement @param {number} size */
export function placed(placement, size) {
  const { a, b, check } = problem("f32", size);
  const [engine, placedProduct] = [createEngine(), graph("placed", (input) => matmul(input, { placement }))];
  return sampler(
    () => engine.run(placedProduct, { a, b }),
    (result) => check(result.product.data),
  );
}
