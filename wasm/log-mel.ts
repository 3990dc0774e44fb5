// For each window and band, ln(max(Σ weight × |bin|², floor)). `src/ops/mel-bank.ts` makes the bands.
import { Elementary } from "./elementary";
import { transform } from "./fft";
import { Lanes } from "./lanes";

/** Leaves each bin's power in `real`, and zeros after the last, where a band's padding may reach. */
function toPower(real: usize, imag: usize, bins: usize): void {
  for (let at: usize = 0; at < bins << 2; at += 16) {
    const re = v128.load(real + at);
    v128.store(real + at, Lanes.addSquare<f32>(f32x4.mul(re, re), v128.load(imag + at)));
  }
  v128.store(real + (bins << 2), f32x4.splat(0));
}

/** A band is its first bin and its number of weights, which is a multiple of 4. */
function sumBands(power: usize, spans: usize, weights: usize, bands: usize, to: usize): void {
  for (const last = to + (bands << 2); to < last; to += 4, spans += 8) {
    let bin = power + (load<u32>(spans) << 2);
    let sums = f32x4.splat(0);
    for (const end = weights + (load<u32>(spans, 4) << 2); weights < end; weights += 16, bin += 16) {
      sums = Lanes.addProduct<f32>(sums, v128.load(bin), v128.load(weights));
    }
    store<f32>(to, Lanes.sum<f32>(sums));
  }
}

function takeLogs(at: usize, end: usize, floor: f32): void {
  for (; at < end; at += 16) {
    const logs = Elementary.log(f32x4.pmax(v128.load(at), f32x4.splat(floor)));
    if (at + 16 <= end) v128.store(at, logs);
    else Lanes.storeFirst(at, logs, end - at);
  }
}

export function logMel(
  samples: usize,
  count: usize,
  size: usize,
  hop: usize,
  points: usize,
  tables: usize,
  order: usize,
  scratch: usize,
  spans: usize,
  weights: usize,
  bands: usize,
  floor: f32,
  to: usize,
): void {
  const real = scratch + ((points + 1) << 5);
  const imag = real + (points << 4) + 32;
  for (let window: usize = 0; window < count; window++, samples += hop << 2) {
    transform(samples, size, points, tables, order, scratch, real, imag);
    toPower(real, imag, (points << 2) + 1);
    sumBands(real, spans, weights, bands, to + ((window * bands) << 2));
  }
  takeLogs(to, to + ((count * bands) << 2), floor);
}
