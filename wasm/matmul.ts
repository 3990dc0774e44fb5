// C = A × B for row-order matrices of any shape.
// The order of each sum depends only on the shapes, so the result is the same however the work is cut up.
import { multiplyColumn, multiplyRow } from "./skinny";
import { PANEL_BYTES, TILE_ROWS, Tile } from "./tile";

// A block of B is packed DEPTH rows by BLOCK_BYTES wide (256 KiB, in L2), and each 4 rows of A (in L1) sweep it.
// `src/ops/matmul.ts` sizes the scratch space from the same two numbers.
const DEPTH: usize = 256;
const BLOCK_BYTES: usize = 1024;
const EDGE_BYTES: usize = TILE_ROWS * PANEL_BYTES;

/** Copies `depth` rows of `width` bytes into panels. The last panel may take in bytes past the row's end. */
function pack(b: usize, stride: usize, depth: usize, width: usize, packed: usize): void {
  const panelSize = depth * PANEL_BYTES;
  let row: usize = 0;
  // Panels lie a multiple of 4 KiB apart, and so evict one another. Four rows at a time fill whole cache lines.
  for (; row + 4 <= depth; row += 4) {
    let to = packed + row * PANEL_BYTES;
    for (let from = b + row * stride, end = from + width; from < end; from += PANEL_BYTES, to += panelSize) {
      v128.store(to, v128.load(from));
      v128.store(to, v128.load(from, 16), 16);
      v128.store(to, v128.load(from + stride), 32);
      v128.store(to, v128.load(from + stride, 16), 48);
      v128.store(to, v128.load(from + 2 * stride), 64);
      v128.store(to, v128.load(from + 2 * stride, 16), 80);
      v128.store(to, v128.load(from + 3 * stride), 96);
      v128.store(to, v128.load(from + 3 * stride, 16), 112);
    }
  }
  for (; row < depth; row++) {
    let to = packed + row * PANEL_BYTES;
    for (let from = b + row * stride, end = from + width; from < end; from += PANEL_BYTES, to += panelSize) {
      v128.store(to, v128.load(from));
      v128.store(to, v128.load(from, 16), 16);
    }
  }
}

function copyRows<T>(to: usize, toStride: usize, from: usize, fromStride: usize, rows: usize, width: usize): void {
  for (let row: usize = 0; row < rows; row++) {
    for (let at: usize = 0; at < width; at += sizeof<T>()) {
      store<T>(to + row * toStride + at, load<T>(from + row * fromStride + at));
    }
  }
}

/** Multiplies 4 rows of A, or with strides of 0 a single row, by a packed block. */
function sweep<T>(
  a: usize,
  aStride: usize,
  edge: usize,
  depth: usize,
  c: usize,
  cStride: usize,
  width: usize,
  resume: bool,
): void {
  let panel = edge + EDGE_BYTES;
  for (let at: usize = 0; at < width; at += PANEL_BYTES, panel += depth * PANEL_BYTES) {
    const left = width - at;
    // A narrow last panel is computed off to the side, since its neighbours in C may be another worker's.
    const narrow = left < PANEL_BYTES;
    if (narrow && resume) copyRows<T>(edge, PANEL_BYTES, c + at, cStride, TILE_ROWS, left);
    Tile.sum<T>(a, aStride, panel, depth, narrow ? edge : c + at, narrow ? PANEL_BYTES : cStride, resume, false);
    if (narrow) copyRows<T>(c + at, cStride, edge, PANEL_BYTES, TILE_ROWS, left);
  }
}

/** Multiplies `rows` rows of A by the block that is packed in `scratch`. With `resume`, it adds to C. */
function sweepRows<T>(
  a: usize,
  aStride: usize,
  c: usize,
  stride: usize,
  rows: usize,
  depth: usize,
  width: usize,
  resume: bool,
  scratch: usize,
): void {
  for (let row: usize = 0; row < rows; ) {
    const full = rows - row >= TILE_ROWS;
    sweep<T>(a + row * aStride, full ? aStride : 0, scratch, depth, c + row * stride, full ? stride : 0, width, resume);
    row += full ? TILE_ROWS : 1;
  }
}

function multiply<T extends number>(
  a: usize,
  b: usize,
  c: usize,
  k: usize,
  n: usize,
  rows: usize,
  cols: usize,
  scratch: usize,
): void {
  const aStride = k * sizeof<T>();
  const stride = n * sizeof<T>();
  const bytes = cols * sizeof<T>();
  if (sizeof<T>() == 4 && n == 1) return multiplyColumn(a, b, c, k, rows);
  if (rows < TILE_ROWS) {
    for (let row: usize = 0; row < rows; row++)
      multiplyRow<T>(a + row * aStride, b, c + row * stride, k, stride, bytes);
    return;
  }
  if (k == 0) for (let row: usize = 0; row < rows; row++) memory.fill(c + row * stride, 0, bytes);
  for (let column: usize = 0; column < bytes; column += BLOCK_BYTES) {
    const width = min(BLOCK_BYTES, bytes - column);
    for (let inner: usize = 0; inner < k; inner += DEPTH) {
      const depth = min(DEPTH, k - inner);
      pack(b + inner * stride + column, stride, depth, width, scratch + EDGE_BYTES);
      sweepRows<T>(a + inner * sizeof<T>(), aStride, c + column, stride, rows, depth, width, inner > 0, scratch);
    }
  }
}

/** Fills `rows` × `cols` of C. The three addresses point at that part's first row and column. */
export function matmulF32(
  a: usize,
  b: usize,
  c: usize,
  k: usize,
  n: usize,
  rows: usize,
  cols: usize,
  scratch: usize,
): void {
  multiply<f32>(a, b, c, k, n, rows, cols, scratch);
}

export function matmulF64(
  a: usize,
  b: usize,
  c: usize,
  k: usize,
  n: usize,
  rows: usize,
  cols: usize,
  scratch: usize,
): void {
  multiply<f64>(a, b, c, k, n, rows, cols, scratch);
}

// The two halves of `multiply`, for a product that runs in short slices and keeps a packed block between them.

export function packBlock(b: usize, stride: usize, depth: usize, width: usize, scratch: usize): void {
  pack(b, stride, depth, width, scratch + EDGE_BYTES);
}

export function sweepBlock(
  a: usize,
  aStride: usize,
  c: usize,
  stride: usize,
  rows: usize,
  depth: usize,
  width: usize,
  resume: bool,
  scratch: usize,
  wide: bool,
): void {
  if (wide) sweepRows<f64>(a, aStride, c, stride, rows, depth, width, resume, scratch);
  else sweepRows<f32>(a, aStride, c, stride, rows, depth, width, resume, scratch);
}
