import { wasmOp } from "millrace";
import { compiled } from "#compiled";

/** The same work in JavaScript. `compute: "ts"` runs it, and the test and the benchmark compare against it. */
function fallback({ signal, settings: { radius, label } }) {
  const width = 2 * radius + 1;
  const smoothed = new Float32Array(Math.max(0, signal.length - 2 * radius));
  let peak = 0;
  for (let at = 0; at < smoothed.length; at++) {
    let sum = 0;
    for (let tap = 0; tap < width; tap++) sum += signal[at + tap];
    smoothed[at] = sum / width;
    peak = Math.max(peak, Math.abs(smoothed[at]));
  }
  return { label: `${label}, smoothed`, smoothed, peak };
}

/** A moving average. Replace it with your own work, here and in __SOURCE__. */
export const __IDENTIFIER__ = wasmOp("__NAME__", {
  ...compiled,
  export: "run",
  args: ["signal", "settings"],
  fallback,
  // Estimated microseconds: small calls then run inline, and a stream of them in batches.
  // Leave it out while the op might loop for ever, since only a call on the pool can be stopped.
  cost: ({ signal, settings }) => (signal.length * (settings.radius + 4)) / 2000,
});
