/** `matmul`: the product of two matrices. The kernel is `wasm/matmul.ts`. */
import type { ArrayType } from "../compute/arrays.js";
import { type KernelSteps, kernelOp, splitRange } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import { NodeFailure } from "../errors.js";
import type { Op } from "../graph/types.js";
import { type CheckedMatrix, checkMatrix, type FloatArray, type Floats, floatsOf, type Matrix } from "./inputs.js";
import { multiply } from "./matmul-twin.js";
import { vectorModule } from "./modules.js";

interface Factors {
  readonly a: CheckedMatrix;
  readonly b: CheckedMatrix;
  readonly type: ArrayType<FloatArray>;
}

const DEPTH = 256;
const BLOCK_BYTES = 1024;
const PANEL_BYTES = 32;
const EDGE_BYTES = 128;
/** Narrower parts would spend too long reading A for the work that they do. */
const NARROWEST_PART = 32;

function check(input: Record<string, unknown>): Factors {
  const a = checkMatrix("a", input.a);
  const b = checkMatrix("b", input.b);
  if (a.cols !== b.rows) {
    const shapes = `"a" is ${a.rows}×${a.cols} and "b" is ${b.rows}×${b.cols}`;
    throw new NodeFailure("SHAPE_MISMATCH", `${shapes}, but a's columns must equal b's rows.`);
  }
  return { a, b, type: a.type === b.type ? a.type : Float64Array };
}

function cost({ a, b, type }: Factors): number {
  if (b.cols === 1 && type === Float32Array) return (a.rows * a.cols) / 8000;
  if (a.rows < 4) return (a.rows * a.cols * b.cols * type.BYTES_PER_ELEMENT) / 32_000;
  const bytes = Math.ceil((b.cols * type.BYTES_PER_ELEMENT) / PANEL_BYTES) * PANEL_BYTES;
  return ((a.rows + 8) * (a.cols + 4) * bytes) / 80_000;
}

function* steps(factors: Factors, space: Workspace, parts: number): KernelSteps {
  const { type } = factors;
  const { rows: m, cols: k } = factors.a;
  const { cols: n } = factors.b;
  const c = space.allocate(type, m * n);
  const a = space.input(factors.a.data, type);
  const b = space.input(factors.b.data, type);
  // Columns first: parts that share columns each pack the same part of B.
  const columns = splitRange(n, Math.min(parts, Math.floor(n / NARROWEST_PART)), 16);
  const rows = splitRange(m, Math.round(parts / columns.length), 4);
  const name = type === Float32Array ? "matmulF32" : "matmulF64";
  const each = cost(factors) / (columns.length * rows.length);
  yield columns.flatMap(([left, right]) =>
    rows.map(([top, bottom]) => {
      const width = Math.min(BLOCK_BYTES, (right - left) * type.BYTES_PER_ELEMENT + PANEL_BYTES);
      const scratch = space.scratch(EDGE_BYTES + Math.min(k, DEPTH) * width);
      const args = [a.at(top * k), b.at(left), c.at(top * n + left), k, n, bottom - top, right - left, scratch];
      return { name, args, cost: each };
    }),
  );
  return { product: { data: c, rows: m, cols: n } };
}

function twin({ a, b, type }: Factors): { product: Matrix } {
  const data = new type(a.rows * b.cols);
  multiply(floatsOf(a, type), floatsOf(b, type), data, a.rows, a.cols, b.cols);
  return { product: { data, rows: a.rows, cols: b.cols } };
}

/** Multiplies two matrices. The product is f32 if both are, and f64 otherwise. */
export const matmul: Op<{ a: Matrix<Floats>; b: Matrix<Floats> }, { product: Matrix }> = /* @__PURE__ */ kernelOp(
  "matmul",
  {
    module: vectorModule,
    check,
    cost,
    steps,
    twin,
  },
);
