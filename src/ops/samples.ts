/** Checks the inputs that audio kernels have in common, and counts the windows in a signal. */
import { type ArenaArray, arrayTypeOf } from "../compute/arrays.js";
import { placeOf } from "../compute/shared.js";
import { wholeNumber } from "../support/options.js";
import { checkFloats, checkValue, type Floats, invalid, numbersOf } from "./inputs.js";

/** One channel of sound. Floats have a full scale of ±1, and an `Int16Array` is PCM with a full scale of 32,768. */
export type Samples = Floats | Int16Array;

/** On the TypeScript path, always a real typed array. */
export type CheckedSamples = Float32Array | ArenaArray<Float32Array>;

/** Windows of `size` samples that start every `hop` samples. */
export interface Windowing {
  readonly size: number;
  readonly hop: number;
}

export const LARGEST_SIZE = 2 ** 20;
export const RATE_RULE = wholeNumber(1, 2 ** 24);
const SIZE_RULE = wholeNumber(1, LARGEST_SIZE);
const HOP_RULE = wholeNumber(1, 2 ** 28);

function fromPcm(pcm: Int16Array): Float32Array {
  const samples = new Float32Array(pcm.length);
  for (let at = 0; at < pcm.length; at++) samples[at] = pcm[at]! / 2 ** 15;
  return samples;
}

export function checkSamples(field: string, value: unknown): CheckedSamples {
  if (Array.isArray(value)) return new Float32Array(numbersOf(checkFloats(field, value).data));
  const type = arrayTypeOf(value);
  if (type !== Float32Array && type !== Float64Array && type !== Int16Array) {
    throw invalid(field, "a Float32Array, Float64Array or Int16Array", value);
  }
  placeOf(value as object);
  if (type === Float32Array) return value as CheckedSamples;
  return type === Int16Array
    ? fromPcm(numbersOf(value as Int16Array))
    : new Float32Array(numbersOf(value as Float64Array));
}

/** Without `defaultHop`, windows follow one another with no gap or overlap. */
export function checkWindowing(
  input: { size?: unknown; hop?: unknown },
  defaultSize?: number,
  defaultHop?: number,
): Windowing {
  const size = checkValue("size", input.size, SIZE_RULE, defaultSize);
  return { size, hop: checkValue("hop", input.hop, HOP_RULE, defaultHop ?? size) };
}

/** The number of samples in `ms` milliseconds, and at least 1. */
export function samplesIn(ms: number, sampleRate: number): number {
  return Math.max(1, Math.round((ms * sampleRate) / 1000));
}

/** Only whole windows count. */
export function countWindows(length: number, { size, hop }: Windowing): number {
  return length < size ? 0 : Math.floor((length - size) / hop) + 1;
}
