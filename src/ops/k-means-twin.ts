/** The passes of `kMeans` in TypeScript. Four centroids are measured at a time, so that their sums overlap. */
import { type FloatArray, floatsOf } from "./inputs.js";
import type { Clusters } from "./k-means.js";
import { type Clustering, lloyd, type Passes } from "./lloyd.js";

class TwinPasses implements Passes<void> {
  readonly vectors: FloatArray;
  readonly centroids: Float64Array;
  readonly assignments: Uint32Array;
  readonly distances: Float64Array;
  private readonly cols: number;
  private readonly k: number;

  constructor({ vectors, k }: Clustering) {
    this.vectors = floatsOf(vectors);
    this.centroids = new Float64Array(k * vectors.cols);
    this.assignments = new Uint32Array(vectors.rows);
    this.distances = new Float64Array(vectors.rows);
    this.cols = vectors.cols;
    this.k = k;
  }

  tighten(seedRow: number): void {
    const { vectors, distances, cols } = this;
    const seed = seedRow * cols;
    for (let row = 0, at = 0; row < distances.length; row++, at += cols) {
      let sum0 = 0;
      let sum1 = 0;
      let sum2 = 0;
      let sum3 = 0;
      let col = 0;
      for (; col + 4 <= cols; col += 4) {
        const gap0 = vectors[at + col]! - vectors[seed + col]!;
        const gap1 = vectors[at + col + 1]! - vectors[seed + col + 1]!;
        const gap2 = vectors[at + col + 2]! - vectors[seed + col + 2]!;
        const gap3 = vectors[at + col + 3]! - vectors[seed + col + 3]!;
        sum0 += gap0 * gap0;
        sum1 += gap1 * gap1;
        sum2 += gap2 * gap2;
        sum3 += gap3 * gap3;
      }
      let sum = sum0 + sum2 + (sum1 + sum3);
      for (; col < cols; col++) {
        const gap = vectors[at + col]! - vectors[seed + col]!;
        sum += gap * gap;
      }
      distances[row] = Math.min(sum, distances[row]!);
    }
  }

  assign(): void {
    const { vectors, centroids, assignments, distances, cols, k } = this;
    const sums = new Float64Array(k + 3);
    for (let row = 0, at = 0; row < assignments.length; row++, at += cols) {
      for (let cluster = 0; cluster < k; cluster += 4) {
        const at0 = cluster * cols;
        const at1 = Math.min(cluster + 1, k - 1) * cols;
        const at2 = Math.min(cluster + 2, k - 1) * cols;
        const at3 = Math.min(cluster + 3, k - 1) * cols;
        let sum0 = 0;
        let sum1 = 0;
        let sum2 = 0;
        let sum3 = 0;
        for (let col = 0; col < cols; col++) {
          const value = vectors[at + col]!;
          const gap0 = centroids[at0 + col]! - value;
          const gap1 = centroids[at1 + col]! - value;
          const gap2 = centroids[at2 + col]! - value;
          const gap3 = centroids[at3 + col]! - value;
          sum0 += gap0 * gap0;
          sum1 += gap1 * gap1;
          sum2 += gap2 * gap2;
          sum3 += gap3 * gap3;
        }
        sums[cluster] = sum0;
        sums[cluster + 1] = sum1;
        sums[cluster + 2] = sum2;
        sums[cluster + 3] = sum3;
      }
      let nearest = 0;
      for (let cluster = 1; cluster < k; cluster++) if (sums[cluster]! < sums[nearest]!) nearest = cluster;
      assignments[row] = nearest;
      distances[row] = sums[nearest]!;
    }
  }

  recentre(): void {
    const { vectors, centroids, assignments, cols, k } = this;
    const sizes = new Uint32Array(k);
    for (let row = 0, at = 0; row < assignments.length; row++, at += cols) {
      const cluster = assignments[row]!;
      const to = cluster * cols;
      // Cleared only now, so that a cluster with no rows keeps its centroid.
      if (sizes[cluster]!++ === 0) centroids.fill(0, to, to + cols);
      for (let col = 0; col < cols; col++) centroids[to + col]! += vectors[at + col]!;
    }
    sizes.forEach((size, cluster) => {
      for (let at = cluster * cols, end = at + cols; at < end && size > 0; at++) centroids[at]! /= size;
    });
  }
}

export function clusterRows(clustering: Clustering): Clusters {
  const { cols, type } = clustering.vectors;
  const passes = new TwinPasses(clustering);
  const course = lloyd(clustering, passes);
  let step = course.next();
  while (!step.done) step = course.next();
  const centroids = { data: type.from(passes.centroids), rows: clustering.k, cols };
  return { centroids, assignments: passes.assignments, ...step.value };
}
