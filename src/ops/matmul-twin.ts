/** `matmul` in TypeScript: 4×4 tiles of sums held in registers, each summed in order of k. */
import type { FloatArray } from "./inputs.js";

function tile(a: FloatArray, b: FloatArray, c: FloatArray, row: number, col: number, k: number, n: number): void {
  // biome-ignore format: the layout shows the tile
  let c00 = 0, c01 = 0, c02 = 0, c03 = 0,
      c10 = 0, c11 = 0, c12 = 0, c13 = 0,
      c20 = 0, c21 = 0, c22 = 0, c23 = 0,
      c30 = 0, c31 = 0, c32 = 0, c33 = 0;
  // biome-ignore format: the layout shows the tile
  for (let left = row * k, end = left + k, right = col; left < end; left++, right += n) {
    const b0 = b[right]!, b1 = b[right + 1]!, b2 = b[right + 2]!, b3 = b[right + 3]!;
    let value = a[left]!;
    c00 += value * b0; c01 += value * b1; c02 += value * b2; c03 += value * b3;
    value = a[left + k]!;
    c10 += value * b0; c11 += value * b1; c12 += value * b2; c13 += value * b3;
    value = a[left + 2 * k]!;
    c20 += value * b0; c21 += value * b1; c22 += value * b2; c23 += value * b3;
    value = a[left + 3 * k]!;
    c30 += value * b0; c31 += value * b1; c32 += value * b2; c33 += value * b3;
  }
  storeFour(c, row * n + col, c00, c01, c02, c03);
  storeFour(c, (row + 1) * n + col, c10, c11, c12, c13);
  storeFour(c, (row + 2) * n + col, c20, c21, c22, c23);
  storeFour(c, (row + 3) * n + col, c30, c31, c32, c33);
}

function storeFour(c: FloatArray, at: number, first: number, second: number, third: number, fourth: number): void {
  c[at] = first;
  c[at + 1] = second;
  c[at + 2] = third;
  c[at + 3] = fourth;
}

export function multiply(a: FloatArray, b: FloatArray, c: FloatArray, m: number, k: number, n: number): void {
  const tiledRows = m - (m % 4);
  const tiledCols = n - (n % 4);
  for (let col = 0; col < tiledCols; col += 4) {
    for (let row = 0; row < tiledRows; row += 4) tile(a, b, c, row, col, k, n);
  }
  for (let row = 0; row < m; row++) {
    for (let col = row < tiledRows ? tiledCols : 0; col < n; col++) {
      let sum = 0;
      for (let inner = 0; inner < k; inner++) sum += a[row * k + inner]! * b[inner * n + col]!;
      c[row * n + col] = sum;
    }
  }
}
