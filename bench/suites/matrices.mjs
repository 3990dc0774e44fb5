// Matrix products against other libraries, and where the engine chooses to run them.
import { alternate, figure, median, ratioRow, time } from "../harness.mjs";
import { installTensorPackages } from "../rivals/install.mjs";

const SHAPES = [
  [100],
  [512],
  [1024],
  [2048],
  [1, 1024, 1024],
  [1024, 1024, 1],
  [8, 1024, 1024],
  [4096, 384, 16],
  [1024, 16, 1024],
];
const RIVALS = { tensorflow: "TensorFlow.js WASM", onnxWeb: "onnxruntime-web", onnxNative: "onnxruntime-node" };

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *libraries() {
    installTensorPackages();
    for (const shape of SHAPES) {
      const rivals = Object.keys(RIVALS).map((name) => ["matmul", "rival", name, ...shape]);
      const rounds = shape.length === 1 && shape[0] > 1024 ? 5 : 11;
      const [ours, tensorflow, web, native] = await alternate(
        rounds,
        ["matmul", "product", { threads: 0 }, "f32", ...shape],
        ...rivals,
      );
      const [faster, name] = median(tensorflow) < median(web) ? [tensorflow, RIVALS.tensorflow] : [web, RIVALS.onnxWeb];
      const least = shape.length === 1 && shape[0] >= 512 ? 1.4 : 1;
      const work = `f32 matmul, ${shape.length === 1 ? `${shape}²` : shape.join("×")}`;
      yield ratioRow(work, ours, faster, least, name);
      yield { ...ratioRow(work, ours, native, 1, ""), target: `none, beside ${RIVALS.onnxNative}`, met: undefined };
    }
  },

  async *placement() {
    for (const size of [32, 64, 128, 160, 192, 224, 256, 288]) {
      const [auto, inline, pool] = await alternate(
        11,
        ...["auto", "inline", "pool"].map((where) => ["matmul", "placed", where, size]),
      );
      const better = median(inline) < median(pool) ? inline : pool;
      const ratio = median(auto.map((ms, round) => ms / better[round]));
      const measured = `${figure(ratio)}× the better (inline ${time(median(inline))}, pool ${time(median(pool))})`;
      const work = `Automatic placement, ${size}² matmul`;
      // Past 2 ms, keeping the event loop free counts for more than the call's own time.
      if (median(inline) < 2) yield { work, measured, target: "at most 1.2×", met: ratio <= 1.2 };
      else yield { work, measured, target: "none: inline blocks for over 2 ms", met: undefined };
    }
  },
};
