// The three passes of k-means. They work in f64 whatever the vectors' type, and sum in the twin's order,
// since one assignment that rounding had changed would lead to different clusters.
import { divide, Lanes } from "./lanes";
import { PANEL_BYTES, TILE_ROWS, Tile } from "./tile";

const PANEL_LANES: usize = PANEL_BYTES / 8;

function tighten<T extends number>(rows: usize, count: usize, cols: usize, seed: usize, distances: usize): void {
  const step = 2 * sizeof<T>();
  for (let row: usize = 0; row < count; row++, distances += 8) {
    const end = rows + cols * sizeof<T>();
    let other = seed;
    let low = f64x2.splat(0);
    let high = low;
    for (; rows + 2 * step <= end; rows += 2 * step, other += 2 * step) {
      low = Lanes.addSquare<f64>(low, f64x2.sub(Lanes.loadWide<T>(rows), Lanes.loadWide<T>(other)));
      high = Lanes.addSquare<f64>(high, f64x2.sub(Lanes.loadWide<T>(rows + step), Lanes.loadWide<T>(other + step)));
    }
    let sum = Lanes.sum<f64>(f64x2.add(low, high));
    for (; rows < end; rows += sizeof<T>(), other += sizeof<T>()) {
      const gap = <f64>load<T>(rows) - <f64>load<T>(other);
      sum += gap * gap;
    }
    store<f64>(distances, min(sum, load<f64>(distances)));
  }
}

/** Lowers each row's squared distance to its nearest seed, given one more seed. */
export function tightenF32(rows: usize, count: usize, cols: usize, seed: usize, distances: usize): void {
  tighten<f32>(rows, count, cols, seed, distances);
}

export function tightenF64(rows: usize, count: usize, cols: usize, seed: usize, distances: usize): void {
  tighten<f64>(rows, count, cols, seed, distances);
}

/** Makes up to four rows the lanes of a panel, two columns at a time. Spare lanes repeat the last row. */
function packRows<T>(rows: usize, count: usize, cols: usize, panel: usize): void {
  const stride = cols * sizeof<T>();
  const second = min<usize>(1, count - 1) * stride;
  const third = min<usize>(2, count - 1) * stride;
  const fourth = (count - 1) * stride;
  for (const end = rows + stride; rows < end; rows += 2 * sizeof<T>(), panel += 2 * PANEL_BYTES) {
    const pair0 = Lanes.loadWide<T>(rows);
    const pair1 = Lanes.loadWide<T>(rows + second);
    const pair2 = Lanes.loadWide<T>(rows + third);
    const pair3 = Lanes.loadWide<T>(rows + fourth);
    v128.store(panel, v128.shuffle<f64>(pair0, pair1, 0, 2));
    v128.store(panel, v128.shuffle<f64>(pair2, pair3, 0, 2), 16);
    v128.store(panel, v128.shuffle<f64>(pair0, pair1, 1, 3), 32);
    v128.store(panel, v128.shuffle<f64>(pair2, pair3, 1, 3), 48);
  }
}

function measure(centroids: usize, k: usize, cols: usize, panel: usize, sums: usize): void {
  for (let cluster: usize = 0; cluster < k; cluster += TILE_ROWS) {
    const from = centroids + ((cluster * cols) << 3);
    Tile.sum<f64>(from, cols << 3, panel, cols, sums + cluster * PANEL_BYTES, PANEL_BYTES, false, true);
  }
}

function assign<T>(
  rows: usize,
  count: usize,
  cols: usize,
  centroids: usize,
  k: usize,
  assignments: usize,
  distances: usize,
  scratch: usize,
): void {
  const sums = scratch + (cols + 1) * PANEL_BYTES;
  for (let row: usize = 0; row < count; row += PANEL_LANES) {
    const lanes = min(PANEL_LANES, count - row);
    packRows<T>(rows + row * cols * sizeof<T>(), lanes, cols, scratch);
    measure(centroids, k, cols, scratch, sums);
    for (let lane: usize = 0; lane < lanes; lane++) {
      let nearest: usize = 0;
      let least: f64 = Infinity;
      for (let cluster: usize = 0; cluster < k; cluster++) {
        const distance = load<f64>(sums + cluster * PANEL_BYTES + (lane << 3));
        if (distance < least) {
          least = distance;
          nearest = cluster;
        }
      }
      store<u32>(assignments + ((row + lane) << 2), <u32>nearest);
      store<f64>(distances + ((row + lane) << 3), least);
    }
  }
}

/** Finds each row's nearest centroid. `centroids` is padded to a multiple of four rows. */
export function assignF32(
  rows: usize,
  count: usize,
  cols: usize,
  centroids: usize,
  k: usize,
  assignments: usize,
  distances: usize,
  scratch: usize,
): void {
  assign<f32>(rows, count, cols, centroids, k, assignments, distances, scratch);
}

export function assignF64(
  rows: usize,
  count: usize,
  cols: usize,
  centroids: usize,
  k: usize,
  assignments: usize,
  distances: usize,
  scratch: usize,
): void {
  assign<f64>(rows, count, cols, centroids, k, assignments, distances, scratch);
}

function recentre<T extends number>(
  rows: usize,
  count: usize,
  cols: usize,
  assignments: usize,
  centroids: usize,
  first: usize,
  end: usize,
  sizes: usize,
): void {
  const bytes = cols << 3;
  memory.fill(sizes, 0, (end - first) << 2);
  for (let row: usize = 0; row < count; row++) {
    const cluster = <usize>load<u32>(assignments + (row << 2));
    if (cluster < first || cluster >= end) continue;
    const size = sizes + ((cluster - first) << 2);
    let sum = centroids + cluster * bytes;
    // Cleared only now, so that a cluster with no rows keeps its centroid.
    if (load<u32>(size) == 0) memory.fill(sum, 0, bytes);
    store<u32>(size, load<u32>(size) + 1);
    let from = rows + row * cols * sizeof<T>();
    const last = sum + bytes;
    for (; sum + 32 <= last; sum += 32, from += 4 * sizeof<T>()) {
      v128.store(sum, f64x2.add(v128.load(sum), Lanes.loadWide<T>(from)));
      v128.store(sum, f64x2.add(v128.load(sum, 16), Lanes.loadWide<T>(from + 2 * sizeof<T>())), 16);
    }
    for (; sum < last; sum += 8, from += sizeof<T>()) store<f64>(sum, load<f64>(sum) + <f64>load<T>(from));
  }
  for (let cluster = first; cluster < end; cluster++) {
    const size = load<u32>(sizes + ((cluster - first) << 2));
    if (size > 0) divide<f64>(centroids + cluster * bytes, bytes, <f64>size);
  }
}

/** Moves centroids `first` to `end` to the means of their rows. `sizes` is scratch space. */
export function recentreF32(
  rows: usize,
  count: usize,
  cols: usize,
  assignments: usize,
  centroids: usize,
  first: usize,
  end: usize,
  sizes: usize,
): void {
  recentre<f32>(rows, count, cols, assignments, centroids, first, end, sizes);
}

export function recentreF64(
  rows: usize,
  count: usize,
  cols: usize,
  assignments: usize,
  centroids: usize,
  first: usize,
  end: usize,
  sizes: usize,
): void {
  recentre<f64>(rows, count, cols, assignments, centroids, first, end, sizes);
}
