/**
 * Rules most vectors out of a search without reading them, and never one that belongs in its result.
 *
 * A sketch holds a block of vectors in a quarter of their size: each is scaled to length 1, has the block's mean taken
 * away, and is rounded to int8. No rounded vector is further than `error` from the true one, so (by Cauchy–Schwarz) no
 * cosine from the sketch is further than that from the true cosine. The mean goes because some models put most of
 * every vector's length into one dimension, which would leave few of the 255 steps for the rest.
 */
import type { Engine } from "../../index.js";
import { type QuantizedMatrix, topKInt8 } from "../../ops/index.js";

/** The most dimensions that `topKInt8` takes. */
export const WIDEST_SKETCH = 2 ** 16;

export interface Sketch {
  readonly centre: Float32Array;
  readonly vectors: QuantizedMatrix;
  readonly error: number;
}

/** A sketch, and the passage of each of its rows. */
export interface PassageSketch extends Sketch {
  passageAt(row: number): number;
}

/** Once a search has seen a few blocks, one seldom has more rows than this that could be among the best. */
const USUAL_CANDIDATES = 16;

function dot(left: Float32Array, right: Float32Array): number {
  let sum = 0;
  for (let at = 0; at < left.length; at++) sum += left[at]! * right[at]!;
  return sum;
}

/** A vector of zeros stays so, and has a cosine of 0 with any other. */
function scaleToUnit(vector: Float32Array): Float32Array {
  const factor = 1 / (Math.sqrt(dot(vector, vector)) || 1);
  for (let at = 0; at < vector.length; at++) vector[at]! *= factor;
  return vector;
}

/** Overwrites `rows`. The `quantize` kernel cannot do this, as a transaction that writes never waits. */
export function sketchOf(rows: readonly Float32Array[]): Sketch {
  const cols = rows[0]!.length;
  const centre = new Float32Array(cols);
  const share = 1 / rows.length;
  for (const row of rows) {
    scaleToUnit(row);
    for (let col = 0; col < cols; col++) centre[col]! += row[col]! * share;
  }
  const data = new Int8Array(rows.length * cols);
  const scales = new Float32Array(rows.length);
  let worst = 0;
  for (const [at, row] of rows.entries()) {
    let peak = 0;
    for (let col = 0; col < cols; col++) peak = Math.max(peak, Math.abs(row[col]! - centre[col]!));
    scales[at] = peak / 127;
    const scale = scales[at]! || 1;
    let squares = 0;
    for (let col = 0, to = at * cols; col < cols; col++, to++) {
      const value = row[col]! - centre[col]!;
      data[to] = Math.floor(value / scale + 0.5);
      squares += (value - data[to]! * scale) ** 2;
    }
    worst = Math.max(worst, squares);
  }
  return { centre, vectors: { data, scales, rows: rows.length, cols }, error: Math.sqrt(worst) };
}

/** How far a score can be moved by the kernel's rounding of the query to 16 bits or fewer, and by sums in f32. */
function roundingOf(query: Float32Array): number {
  const peak = query.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const steps = Math.min(2 ** 14, 2 ** 23 / query.length);
  return (peak * Math.sqrt(query.length)) / steps + (query.length + 8) * 2 ** -22;
}

/** The allowed passages that could be among the `limit` nearest to `vector`, with all that could tie for last place. */
export async function shortlist(
  engine: Engine,
  blocks: Iterable<PassageSketch>,
  vector: Float32Array,
  limit: number,
  isAllowed: (passage: number) => boolean,
): Promise<number[]> {
  const query = scaleToUnit(vector.slice());
  const rounding = roundingOf(query);
  let found: { passage: number; least: number; most: number }[] = [];
  /** At least `limit` passages are known to score this much. */
  let floor = -Infinity;
  let kept = limit;
  const raiseFloor = (): void => {
    floor = found.sort((left, right) => right.least - left.least)[limit - 1]?.least ?? floor;
    found = found.filter(({ most }) => most >= floor);
    kept = found.length;
  };

  for (const { centre, vectors, error, passageAt } of blocks) {
    const base = dot(centre, query);
    const margin = error + rounding;
    const best = (k: number) => engine.run(topKInt8, { vectors, query, k, metric: "dot" });
    let { indices, scores } = await best(USUAL_CANDIDATES);
    if (base + scores.at(-1)! + margin >= floor) ({ indices, scores } = await best(vectors.rows));
    for (let at = 0; at < indices.length; at++) {
      const score = base + scores[at]!;
      if (score + margin < floor) break;
      const passage = passageAt(indices[at]!);
      if (isAllowed(passage)) found.push({ passage, least: score - margin, most: score + margin });
    }
    // Sorting only when the list has grown by a share of itself keeps the time close to linear.
    if (found.length > 1.25 * kept) raiseFloor();
  }
  raiseFloor();
  return found.map(({ passage }) => passage);
}
