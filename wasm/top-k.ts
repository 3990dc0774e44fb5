// Nearest-neighbour search by exhaustive scan. A scan leaves one heap per query; `finish` merges and sorts them.
// Keys are cosines, dot products or negated squared distances, so that higher is always better.
import { clear, offer, sort } from "./heap";
import { dotF32, Lanes } from "./lanes";
import { PANEL_BYTES, TILE_ROWS, Tile } from "./tile";

// The order of METRICS in `src/ops/top-k.ts`.
const COSINE = 0;
const L2 = 2;

function inverseRoot<T extends number>(squares: T): T {
  return squares == 0 ? <T>0 : <T>(<T>1 / sqrt<T>(squares));
}

/** 1 / |row|, or 0 for a zero vector. In f64 it sums in order, to match the TypeScript twin exactly. */
function inverseNorm<T extends number>(row: usize, cols: usize): T {
  if (sizeof<T>() == 4) return <T>inverseRoot<f32>(dotF32(row, row, cols << 2));
  let squares = <T>0;
  for (let at = row, end = row + cols * sizeof<T>(); at < end; at += sizeof<T>()) {
    squares = <T>(squares + load<T>(at) * load<T>(at));
  }
  return inverseRoot<T>(squares);
}

class Row {
  @inline
  static key(row: usize, query: usize, bytes: usize, queryScale: f32, metric: i32): f32 {
    let even = f32x4.splat(0);
    let odd = even;
    let evenSquares = even;
    let oddSquares = even;
    let at: usize = 0;
    for (; at + 32 <= bytes; at += 32) {
      let left = v128.load(row + at);
      let right = v128.load(row + at, 16);
      if (metric == L2) {
        left = f32x4.sub(left, v128.load(query + at));
        right = f32x4.sub(right, v128.load(query + at, 16));
      } else {
        even = f32x4.add(even, f32x4.mul(left, v128.load(query + at)));
        odd = f32x4.add(odd, f32x4.mul(right, v128.load(query + at, 16)));
      }
      if (metric == L2 || metric == COSINE) {
        evenSquares = f32x4.add(evenSquares, f32x4.mul(left, left));
        oddSquares = f32x4.add(oddSquares, f32x4.mul(right, right));
      }
    }
    let dot = Lanes.sum<f32>(f32x4.add(even, odd));
    let squares = Lanes.sum<f32>(f32x4.add(evenSquares, oddSquares));
    for (; at < bytes; at += 4) {
      const value = metric == L2 ? load<f32>(row + at) - load<f32>(query + at) : load<f32>(row + at);
      dot += value * load<f32>(query + at);
      squares += value * value;
    }
    if (metric == L2) return -squares;
    return metric == COSINE ? dot * inverseRoot<f32>(squares) * queryScale : dot;
  }
}

/** Scans rows `first` to `end` for one query. */
export function scanOneF32(
  vectors: usize,
  cols: usize,
  first: u32,
  end: u32,
  query: usize,
  metric: i32,
  k: usize,
  keys: usize,
  indices: usize,
): void {
  const bytes = cols << 2;
  const scale = inverseNorm<f32>(query, cols);
  clear<f32>(keys, indices, k);
  for (let index = first; index < end; index++) {
    const row = vectors + <usize>index * bytes;
    // Each call has a constant metric, so that the inlined loop has no branch in it.
    let key: f32;
    if (metric == COSINE) key = Row.key(row, query, bytes, scale, COSINE);
    else if (metric == L2) key = Row.key(row, query, bytes, scale, L2);
    else key = Row.key(row, query, bytes, scale, 1);
    if (!(key <= load<f32>(keys))) offer<f32>(keys, indices, k, key, index);
  }
}

/** In f64 each row must be summed in order, so the lanes are rows: two vectors hold four of them. */
class FourRows {
  /** Stores four dot products, then four sums of squares. The other rows' starts are given in bytes after `row`. */
  @inline
  static sum(
    row: usize,
    second: usize,
    third: usize,
    fourth: usize,
    query: usize,
    cols: usize,
    to: usize,
    distance: bool,
  ): void {
    let low = f64x2.splat(0);
    let high = low;
    let lowSquares = low;
    let highSquares = low;
    for (const end = row + (cols << 3); row < end; row += 8, query += 8) {
      const value = v128.load64_splat(query);
      let near = v128.load64_lane(row + second, v128.load64_zero(row), 1);
      let far = v128.load64_lane(row + fourth, v128.load64_zero(row + third), 1);
      if (distance) {
        near = f64x2.sub(near, value);
        far = f64x2.sub(far, value);
      } else {
        low = Lanes.addProduct<f64>(low, near, value);
        high = Lanes.addProduct<f64>(high, far, value);
      }
      lowSquares = Lanes.addSquare<f64>(lowSquares, near);
      highSquares = Lanes.addSquare<f64>(highSquares, far);
    }
    v128.store(to, low);
    v128.store(to, high, 16);
    v128.store(to, lowSquares, 32);
    v128.store(to, highSquares, 48);
  }
}

/** `scanOneF32` for f64. `scratch` has room for eight numbers. */
export function scanOneF64(
  vectors: usize,
  cols: usize,
  first: u32,
  end: u32,
  query: usize,
  metric: i32,
  k: usize,
  keys: usize,
  indices: usize,
  scratch: usize,
): void {
  const bytes = cols << 3;
  const scale = inverseNorm<f64>(query, cols);
  clear<f64>(keys, indices, k);
  for (let index = first; index < end; index += 4) {
    // Spare lanes repeat the last row.
    const last = <usize>min<u32>(3, end - index - 1);
    const row = vectors + <usize>index * bytes;
    const second = min<usize>(1, last) * bytes;
    const third = min<usize>(2, last) * bytes;
    if (metric == L2) FourRows.sum(row, second, third, last * bytes, query, cols, scratch, true);
    else FourRows.sum(row, second, third, last * bytes, query, cols, scratch, false);
    for (let lane: usize = 0; lane <= last; lane++) {
      const dot = load<f64>(scratch + (lane << 3));
      const squares = load<f64>(scratch + (lane << 3), 32);
      const key = metric == L2 ? -squares : metric == COSINE ? dot * inverseRoot<f64>(squares) * scale : dot;
      if (!(key <= load<f64>(keys))) offer<f64>(keys, indices, k, key, index + <u32>lane);
    }
  }
}

/** A panel starts with its queries' scales and their heaps' worst keys, and then has one line per dimension. */
const PANEL_HEAD: usize = 2 * PANEL_BYTES;

function packQueries<T extends number>(queries: usize, count: usize, cols: usize, metric: i32, panels: usize): void {
  const lanes = PANEL_BYTES / sizeof<T>();
  for (let slot: usize = 0; slot < ((count + lanes - 1) / lanes) * lanes; slot++) {
    // Spare lanes repeat the last query, and are never offered to a heap.
    const query = queries + min(slot, count - 1) * cols * sizeof<T>();
    const lane = panels + (slot / lanes) * (PANEL_HEAD + cols * PANEL_BYTES) + (slot % lanes) * sizeof<T>();
    store<T>(lane, metric == COSINE ? inverseNorm<T>(query, cols) : metric == L2 ? <T>-1 : <T>1);
    store<T>(lane + PANEL_BYTES, <T>NaN);
    for (let col: usize = 0; col < cols; col++) {
      store<T>(lane + PANEL_HEAD + col * PANEL_BYTES, load<T>(query + col * sizeof<T>()));
    }
  }
}

class Panel {
  /** Scales one row's sums into keys, in place. Gives a bit for each lane whose key might beat its query's worst. */
  @inline
  static contenders<T extends number>(sums: usize, rowScale: T, panel: usize): u32 {
    const scale = v128.splat<T>(rowScale);
    const low = v128.mul<T>(v128.mul<T>(v128.load(sums), scale), v128.load(panel));
    const high = v128.mul<T>(v128.mul<T>(v128.load(sums, 16), scale), v128.load(panel, 16));
    v128.store(sums, low);
    v128.store(sums, high, 16);
    const lowBeaten = v128.le<T>(low, v128.load(panel, 32));
    const highBeaten = v128.le<T>(high, v128.load(panel, 48));
    if (sizeof<T>() == 4) return (i32x4.bitmask(lowBeaten) | (i32x4.bitmask(highBeaten) << 4)) ^ 0xff;
    return (i64x2.bitmask(lowBeaten) | (i64x2.bitmask(highBeaten) << 2)) ^ 0xf;
  }
}

/** Offers one row's keys to the heaps of the lanes whose bits are set. */
function offerRow<T extends number>(
  row: usize,
  index: u32,
  panel: usize,
  lanes: u32,
  k: usize,
  keys: usize,
  indices: usize,
): void {
  for (; lanes != 0; lanes &= lanes - 1) {
    const lane = <usize>ctz(lanes);
    const heap = keys + lane * k * sizeof<T>();
    offer<T>(heap, indices + ((lane * k) << 2), k, load<T>(row + lane * sizeof<T>()), index);
    store<T>(panel + PANEL_BYTES + lane * sizeof<T>(), load<T>(heap));
  }
}

// Two functions, since with both tiles in one if/else the optimiser merges them and leaves the test in the inner
// loop, which measures a third slower.
function sumProducts<T>(from: usize, stride: usize, panel: usize, cols: usize, sums: usize): void {
  Tile.sum<T>(from, stride, panel, cols, sums, PANEL_BYTES, false, false);
}

function sumDistances<T>(from: usize, stride: usize, panel: usize, cols: usize, sums: usize): void {
  Tile.sum<T>(from, stride, panel, cols, sums, PANEL_BYTES, false, true);
}

function scanBlock<T extends number>(
  vectors: usize,
  cols: usize,
  first: u32,
  end: u32,
  count: usize,
  metric: i32,
  k: usize,
  keys: usize,
  indices: usize,
  scratch: usize,
): void {
  const lanes = PANEL_BYTES / sizeof<T>();
  const bytes = cols * sizeof<T>();
  const scales = scratch + TILE_ROWS * PANEL_BYTES;
  for (let index = first; index < end; ) {
    const rows: usize = <usize>(end - index) >= TILE_ROWS ? TILE_ROWS : 1;
    const from = vectors + <usize>index * bytes;
    const stride: usize = rows == 1 ? 0 : bytes;
    for (let row: usize = 0; row < rows; row++) {
      store<T>(scales + row * sizeof<T>(), metric == COSINE ? inverseNorm<T>(from + row * bytes, cols) : <T>1);
    }
    let panel = scales + PANEL_BYTES;
    for (let query: usize = 0; query < count; query += lanes, panel += PANEL_HEAD + cols * PANEL_BYTES) {
      if (metric == L2) sumDistances<T>(from, stride, panel + PANEL_HEAD, cols, scratch);
      else sumProducts<T>(from, stride, panel + PANEL_HEAD, cols, scratch);
      const inUse = (1 << (<u32>min(lanes, count - query))) - 1;
      for (let row: usize = 0; row < rows; row++) {
        const sums = scratch + row * PANEL_BYTES;
        const wanted = Panel.contenders<T>(sums, load<T>(scales + row * sizeof<T>()), panel) & inUse;
        if (wanted == 0) continue;
        const heaps = query * k;
        offerRow<T>(sums, index + <u32>row, panel, wanted, k, keys + heaps * sizeof<T>(), indices + (heaps << 2));
      }
    }
    index += <u32>rows;
  }
}

function scanMany<T extends number>(
  vectors: usize,
  cols: usize,
  first: u32,
  end: u32,
  queries: usize,
  metric: i32,
  k: usize,
  keys: usize,
  indices: usize,
  count: usize,
  block: usize,
  scratch: usize,
): void {
  clear<T>(keys, indices, count * k);
  for (let query: usize = 0; query < count; query += block) {
    const size = min(block, count - query);
    const heaps = keys + query * k * sizeof<T>();
    packQueries<T>(queries + query * cols * sizeof<T>(), size, cols, metric, scratch + (TILE_ROWS + 1) * PANEL_BYTES);
    scanBlock<T>(vectors, cols, first, end, size, metric, k, heaps, indices + ((query * k) << 2), scratch);
  }
}

/** Scans rows `first` to `end` for `count` queries, `block` of them at a time. */
export function scanManyF32(
  vectors: usize,
  cols: usize,
  first: u32,
  end: u32,
  queries: usize,
  metric: i32,
  k: usize,
  keys: usize,
  indices: usize,
  count: usize,
  block: usize,
  scratch: usize,
): void {
  scanMany<f32>(vectors, cols, first, end, queries, metric, k, keys, indices, count, block, scratch);
}

export function scanManyF64(
  vectors: usize,
  cols: usize,
  first: u32,
  end: u32,
  queries: usize,
  metric: i32,
  k: usize,
  keys: usize,
  indices: usize,
  count: usize,
  block: usize,
  scratch: usize,
): void {
  scanMany<f64>(vectors, cols, first, end, queries, metric, k, keys, indices, count, block, scratch);
}

function finish<T extends number>(
  keys: usize,
  indices: usize,
  k: usize,
  count: usize,
  metric: i32,
  otherKeys: usize,
  otherIndices: usize,
  others: usize,
  otherStride: usize,
): void {
  for (let query: usize = 0; query < count; query++) {
    const heap = keys + query * k * sizeof<T>();
    const heapIndices = indices + ((query * k) << 2);
    for (let other: usize = 0; other < others; other++) {
      for (let at = other * otherStride + query * k, end = at + k; at < end; at++) {
        offer<T>(heap, heapIndices, k, load<T>(otherKeys + at * sizeof<T>()), load<u32>(otherIndices + (at << 2)));
      }
    }
    sort<T>(heap, heapIndices, k);
    for (let at = heap; at < heap + k * sizeof<T>(); at += sizeof<T>()) {
      if (metric == L2) store<T>(at, sqrt<T>(<T>-load<T>(at)));
      else if (metric == COSINE) store<T>(at, max<T>(<T>-1, min<T>(<T>1, load<T>(at))));
    }
  }
}

/** Merges `others` more sets of heaps, `otherStride` entries apart, into the first, and turns keys into scores. */
export function finishTopKF32(
  keys: usize,
  indices: usize,
  k: usize,
  count: usize,
  metric: i32,
  otherKeys: usize,
  otherIndices: usize,
  others: usize,
  otherStride: usize,
): void {
  finish<f32>(keys, indices, k, count, metric, otherKeys, otherIndices, others, otherStride);
}

export function finishTopKF64(
  keys: usize,
  indices: usize,
  k: usize,
  count: usize,
  metric: i32,
  otherKeys: usize,
  otherIndices: usize,
  others: usize,
  otherStride: usize,
): void {
  finish<f64>(keys, indices, k, count, metric, otherKeys, otherIndices, others, otherStride);
}
