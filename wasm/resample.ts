// Polyphase resampling: each output is the dot product of `taps` inputs with one of the filter's `up` rows.
// From one output to the next, the position in the input moves on by down/up.
import { dotF32 } from "./lanes";

/** Copies `taps` samples from `start`, with zeros for those outside the signal. */
function pad(samples: usize, length: i32, start: i32, taps: i32, to: usize): usize {
  const first = max(0, start);
  const end = min(length, start + taps);
  memory.fill(to, 0, taps << 2);
  if (first < end) memory.copy(to + ((first - start) << 2), samples + (first << 2), (end - first) << 2);
  return to;
}

/** The first output reads from sample `start`, which may be negative, and uses row `phase`. */
export function resample(
  samples: usize,
  length: i32,
  start: i32,
  phase: i32,
  count: usize,
  to: usize,
  filter: usize,
  taps: i32,
  up: i32,
  down: i32,
  scratch: usize,
): void {
  if (up == down) {
    memory.copy(to, samples + (start << 2), count << 2);
    return;
  }
  const wholeStep = down / up;
  const phaseStep = down % up;
  for (const end = to + (count << 2); to < end; to += 4) {
    const inside = start >= 0 && start + taps <= length;
    const from = inside ? samples + (start << 2) : pad(samples, length, start, taps, scratch);
    store<f32>(to, dotF32(from, filter + ((phase * taps) << 2), taps << 2));
    phase += phaseStep;
    const carry = <i32>(phase >= up);
    phase -= carry * up;
    start += wholeStep + carry;
  }
}
