/**
 * Re-cuts a live stream of frames into the pieces that a pure kernel needs.
 * Pieces are placed by their position in the whole signal, so where the frames were cut cannot change a result.
 */
import { invalid, numbersOf } from "./inputs.js";
import { checkSamples, countWindows, type Samples, type Windowing } from "./samples.js";

/** Consecutive parts of one signal, of any lengths. */
export type Frames = AsyncIterable<Samples> | Iterable<Samples>;

/** The samples that have arrived and may still be needed. Positions count from the start of the signal. */
export class Backlog {
  /** The position of the first sample held. */
  start = 0;
  /** How many samples have arrived. */
  end = 0;
  private buffer = new Float32Array(0);

  /** Copies the frame, since its producer may fill the same array again. */
  append(frame: Float32Array): void {
    const held = this.end - this.start;
    if (held + frame.length > this.buffer.length) {
      const larger = new Float32Array(Math.max(held + frame.length, 2 * held));
      larger.set(this.buffer.subarray(0, held));
      this.buffer = larger;
    }
    this.buffer.set(frame, held);
    this.end += frame.length;
  }

  /** A copy of what is held from `from` to `to`. */
  slice(from: number, to: number): Float32Array {
    return this.buffer.slice(from - this.start, to - this.start);
  }

  /** Lets go of what has arrived before `position`. */
  dropBefore(position: number): void {
    const start = Math.min(position, this.end);
    if (start <= this.start) return;
    this.buffer.copyWithin(0, start - this.start, this.end - this.start);
    this.start = start;
  }
}

export function checkFrames(value: unknown): Frames {
  const iterable =
    typeof value === "object" && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value);
  if (!iterable || ArrayBuffer.isView(value))
    throw invalid("frames", "an iterable or async iterable of arrays of samples", value);
  return value as Frames;
}

export function checkFrame(index: number, frame: unknown): Float32Array {
  return numbersOf(checkSamples(`frames[${index}]`, frame));
}

/** As each frame arrives, yields the samples of the windows that it completes. */
export async function* wholeWindows(
  frames: unknown,
  windowing: Windowing,
): AsyncGenerator<{ samples: Float32Array }, void, undefined> {
  const { size, hop } = windowing;
  const backlog = new Backlog();
  let index = 0;
  let next = 0;
  for await (const frame of checkFrames(frames)) {
    backlog.append(checkFrame(index++, frame));
    const count = countWindows(backlog.end - next, windowing);
    if (count > 0) yield { samples: backlog.slice(next, next + (count - 1) * hop + size) };
    next += count * hop;
    backlog.dropBefore(next);
  }
}
