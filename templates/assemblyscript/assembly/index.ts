// Numbers, strings, arrays, typed arrays and classes without a constructor all pass in and out as they are.

class Settings {
  radius: i32 = 0;
  label: string = "";
}

class Result {
  label: string = "";
  smoothed: Float32Array = new Float32Array(0);
  peak: f32 = 0;
}

export function run(signal: Float32Array, settings: Settings): Result {
  // The message of an error becomes part of the run's error.
  if (settings.radius < 0) throw new Error("radius must not be negative");
  const width = 2 * settings.radius + 1;
  const smoothed = new Float32Array(max(0, signal.length - width + 1));
  const count = smoothed.length;
  let at = 0;
  // Four windows at a time with SIMD, then the rest one by one.
  for (; at + 4 <= count; at += 4) {
    let sums = f32x4.splat(0);
    for (let tap = 0; tap < width; tap++) sums = f32x4.add(sums, v128.load(signal.dataStart + 4 * (at + tap)));
    v128.store(smoothed.dataStart + 4 * at, f32x4.div(sums, f32x4.splat(<f32>width)));
  }
  for (; at < count; at++) {
    let sum: f32 = 0;
    for (let tap = 0; tap < width; tap++) sum += signal[at + tap];
    smoothed[at] = sum / <f32>width;
  }
  let peak: f32 = 0;
  for (at = 0; at < count; at++) peak = max(peak, abs(smoothed[at]));
  return { label: `${settings.label}, smoothed`, smoothed, peak };
}
