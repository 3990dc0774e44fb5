/** `fft` and `fftStream`: the spectrum of each window of a signal. The kernel is `wasm/fft.ts`. */
import { type KernelSteps, kernelOp } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import { stream } from "../graph/forms.js";
import { builtIn, op } from "../graph/op.js";
import type { Op, Ref } from "../graph/types.js";
import { graph } from "../plan/graph.js";
import { NodeFailure } from "../support/errors.js";
import { oneOf, type Rule } from "../support/options.js";
import { placeTransform, transformCost } from "./fft-tables.js";
import { transformFor } from "./fft-twin.js";
import { type Frames, wholeWindows } from "./frames.js";
import { checkValue, type Matrix } from "./inputs.js";
import { audioModule } from "./modules.js";
import { callsByRows } from "./rows.js";
import {
  type CheckedSamples,
  checkSamples,
  checkWindowing,
  countWindows,
  LARGEST_SIZE,
  type Samples,
  type Windowing,
} from "./samples.js";
import { WINDOWS, type WindowShape } from "./spectrum.js";

interface FftOptions {
  /** The samples in a window: a power of two. */
  size?: number;
  /** The samples from the start of one window to the next: `size` by default. */
  hop?: number;
  /** `"rectangular"` by default. */
  window?: WindowShape;
}

/** A row for each window, and a column for each bin from 0 to `size / 2`. */
export interface Spectra {
  real: Matrix<Float32Array>;
  imag: Matrix<Float32Array>;
}

type Settings = Windowing & { readonly window: WindowShape };

interface Analysis {
  readonly samples: CheckedSamples;
  readonly settings: Settings;
  readonly rows: number;
}

const WINDOW_RULE = oneOf(...WINDOWS);
const SIZE_RULE: Rule = {
  accepts: (size) =>
    typeof size === "number" && size >= 2 && size <= LARGEST_SIZE && size === 2 ** (31 - Math.clz32(size)),
  expected: `a power of two from 2 to ${LARGEST_SIZE}`,
};

function checkSettings(input: FftOptions, defaultSize?: number): Settings {
  const { size, hop } = checkWindowing(input, checkValue("size", input.size, SIZE_RULE, defaultSize));
  return { size, hop, window: checkValue<WindowShape>("window", input.window, WINDOW_RULE, "rectangular") };
}

function check(input: Record<string, unknown>): Analysis {
  const samples = checkSamples("samples", input.samples);
  if (input.size === undefined && !SIZE_RULE.accepts(samples.length)) {
    const message = `"samples" has ${samples.length} numbers, which is not ${SIZE_RULE.expected}. Give a "size", or pad it with zeros.`;
    throw new NodeFailure("INVALID_INPUT", message);
  }
  const settings = checkSettings(input, samples.length);
  return { samples, settings, rows: countWindows(samples.length, settings) };
}

function cost({ settings, rows }: Analysis): number {
  return transformCost(settings.size, rows);
}

function* steps(analysis: Analysis, space: Workspace, parts: number): KernelSteps {
  const { samples, settings, rows } = analysis;
  const cols = settings.size / 2 + 1;
  const real = space.allocate(Float32Array, rows * cols);
  const imag = space.allocate(Float32Array, rows * cols);
  const leadingArgs = placeTransform(space, samples, settings, settings.window);
  yield callsByRows("fft", { rows, parts, cost: cost(analysis) }, (first, count) => [
    ...leadingArgs(first, count),
    real.at(first * cols),
    imag.at(first * cols),
  ]);
  return { real: { data: real, rows, cols }, imag: { data: imag, rows, cols } };
}

function twin({ samples, settings: { size, hop, window }, rows }: Analysis): Spectra {
  const cols = size / 2 + 1;
  const [real, imag] = [new Float32Array(rows * cols), new Float32Array(rows * cols)];
  const transform = transformFor(size, size, window);
  for (let row = 0; row < rows; row++) {
    transform.run(samples as Float32Array, row * hop);
    real.set(transform.real, row * cols);
    imag.set(transform.imag, row * cols);
  }
  return { real: { data: real, rows, cols }, imag: { data: imag, rows, cols } };
}

/** The discrete Fourier transform of each whole window, unscaled. Without `size`, all the samples are one window. */
export const fft: Op<FftOptions & { samples: Samples }, Spectra> = /* @__PURE__ */ kernelOp("fft", {
  module: audioModule,
  check,
  cost,
  steps,
  twin,
});

type StreamInput = FftOptions & { frames: Frames; size: number };

const cut = /* @__PURE__ */ op("cut", async function* (input: StreamInput) {
  yield* wholeWindows(input.frames, checkSettings(input));
});

/** `fft` for a live stream. Stacked, its items are the rows that one call would give. */
export const fftStream: Op<StreamInput, Spectra, true> = /* @__PURE__ */ builtIn(
  /* @__PURE__ */ graph("fftStream", (input: Ref<StreamInput>) =>
    stream(fft({ samples: cut(input).samples, size: input.size, hop: input.hop, window: input.window })),
  ),
);
