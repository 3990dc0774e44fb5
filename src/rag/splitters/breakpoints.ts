/** The statistics of semantic splitting: which gaps between sentences stand out. */

export const BREAKPOINTS = ["percentile", "standardDeviation", "interquartile", "gradient"] as const;
/** How `semanticSplitter` judges that a gap between sentences stands out. */
export type Breakpoint = (typeof BREAKPOINTS)[number];

export interface Criterion {
  readonly breakpoint: Breakpoint;
  readonly threshold: number;
  readonly smoothing: number;
}

/** Distances come from f32 vectors, so smaller differences than this are rounding. */
const NOISE = 1e-6;

const meanOf = (values: ArrayLike<number> & Iterable<number>): number => {
  let sum = 0;
  for (const value of values) sum += value;
  return sum / values.length;
};

/** Interpolates between ranks, as numpy does by default. */
function percentileOf(sorted: Float64Array, percent: number): number {
  const rank = ((sorted.length - 1) * percent) / 100;
  const below = sorted[Math.floor(rank)]!;
  return below + (sorted[Math.ceil(rank)]! - below) * (rank % 1);
}

function cutoffOf(sorted: Float64Array, { breakpoint, threshold }: Criterion): number {
  if (breakpoint === "standardDeviation") {
    const mean = meanOf(sorted);
    return mean + threshold * Math.sqrt(meanOf(sorted.map((score) => (score - mean) ** 2)));
  }
  if (breakpoint !== "interquartile") return percentileOf(sorted, threshold);
  const upper = percentileOf(sorted, 75);
  return upper + threshold * (upper - percentileOf(sorted, 25));
}

function scoresOf(distances: readonly number[], { breakpoint, smoothing }: Criterion): number[] {
  const side = (smoothing - 1) / 2;
  const scores = distances.map((_, at) => meanOf(distances.slice(Math.max(0, at - side), at + side + 1)));
  if (breakpoint !== "gradient") return scores;
  // A central difference would peak one gap before the change of subject.
  return scores.map((score, at) => score - (scores[at - 1] ?? scores[1] ?? score));
}

/** Takes each passage's distances, and gives the gaps at which to cut it. One cutoff serves them all. */
export function breakpointsOf(distances: readonly (readonly number[])[], criterion: Criterion): number[][] {
  const scores = distances.map((row) => scoresOf(row, criterion));
  const sorted = Float64Array.from(scores.flat()).sort();
  // Where all gaps are alike, all reach the cutoff and none stands out.
  const cutoff = Math.max(cutoffOf(sorted, criterion) - NOISE, sorted[0]! + NOISE);
  return scores.map((row, passage) => {
    const raw = distances[passage]!;
    const gaps: number[] = [];
    for (const [gap, score] of row.entries()) {
      if (score < cutoff) continue;
      // Smoothing spreads one peak over its neighbours, which must not each become a cut.
      const isSamePeak = criterion.smoothing > 1 && gap > 0 && row[gap - 1]! >= cutoff;
      if (!isSamePeak) gaps.push(gap);
      else if (raw[gap]! > raw[gaps.at(-1)!]!) gaps[gaps.length - 1] = gap;
    }
    return gaps;
  });
}
