/** `matmul`: the product of two matrices. The kernel is `wasm/matmul.ts`. */
import type { ArenaArray, ArrayType } from "../compute/arrays.js";
import { type KernelSteps, kernelOp, splitRange, type WasmCall } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import { NodeFailure } from "../support/errors.js";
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

interface Placed {
  readonly a: ArenaArray;
  readonly b: ArenaArray;
  readonly c: ArenaArray;
}

/** Parts that can run in any order, each packing its own share of B. */
function independentParts(factors: Factors, { a, b, c }: Placed, space: Workspace, parts: number): WasmCall[] {
  const { type } = factors;
  const { rows: m, cols: k } = factors.a;
  const { cols: n } = factors.b;
  // Columns first: parts that share columns each pack the same part of B.
  const columns = splitRange(n, Math.min(parts, Math.floor(n / NARROWEST_PART)), 16);
  const rows = splitRange(m, Math.round(parts / columns.length), 4);
  const name = type === Float32Array ? "matmulF32" : "matmulF64";
  const each = cost(factors) / (columns.length * rows.length);
  return columns.flatMap(([left, right]) =>
    rows.map(([top, bottom]) => {
      const width = Math.min(BLOCK_BYTES, (right - left) * type.BYTES_PER_ELEMENT + PANEL_BYTES);
      const scratch = space.scratch(EDGE_BYTES + Math.min(k, DEPTH) * width);
      const args = [a.at(top * k), b.at(left), c.at(top * n + left), k, n, bottom - top, right - left, scratch];
      return { name, args, cost: each };
    }),
  );
}

/** Slices that run in order and pack each block of B only once, which is up to a quarter quicker on one thread. */
function orderedSlices(factors: Factors, { a, b, c }: Placed, space: Workspace, parts: number): WasmCall[] {
  const size = factors.type.BYTES_PER_ELEMENT;
  const { rows: m, cols: k } = factors.a;
  const { cols: n } = factors.b;
  const scratch = space.scratch(EDGE_BYTES + Math.min(k, DEPTH) * Math.min(BLOCK_BYTES, n * size + PANEL_BYTES));
  const calls: WasmCall[] = [];
  for (let left = 0; left < n; left += BLOCK_BYTES / size) {
    const width = Math.min(BLOCK_BYTES, (n - left) * size);
    for (let inner = 0; inner < k; inner += DEPTH) {
      const depth = Math.min(DEPTH, k - inner);
      const share = (width * depth) / (n * size * k);
      calls.push({ name: "packBlock", args: [b.at(inner * n + left), n * size, depth, width, scratch], cost: 0 });
      for (const [top, bottom] of splitRange(m, Math.ceil(parts * share), 4)) {
        const rows = [a.at(top * k + inner), k * size, c.at(top * n + left), n * size, bottom - top];
        const args = [...rows, depth, width, inner > 0, scratch, size === 8];
        calls.push({ name: "sweepBlock", args, cost: (cost(factors) * share * (bottom - top)) / m });
      }
    }
  }
  return calls;
}

function* steps(factors: Factors, space: Workspace, parts: number): KernelSteps {
  const {
    type,
    a: { rows, cols: k },
    b: { cols },
  } = factors;
  const c = space.allocate(type, rows * cols);
  const placed = { a: space.input(factors.a.data, type), b: space.input(factors.b.data, type), c };
  // The skinny shapes pack nothing.
  const sliced = parts > 1 && !space.parallel && rows >= 4 && cols > 1 && k > 0;
  yield (sliced ? orderedSlices : independentParts)(factors, placed, space, parts);
  return { product: { data: c, rows, cols } };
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
