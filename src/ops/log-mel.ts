/** `logMel` and `logMelStream`: log-mel features. The kernel is `wasm/log-mel.ts`. */
import { type KernelSteps, kernelOp } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import { stream } from "../graph/forms.js";
import { builtIn, op } from "../graph/op.js";
import type { Op, Ref } from "../graph/types.js";
import { graph } from "../plan/graph.js";
import { NodeFailure } from "../support/errors.js";
import { wholeNumber } from "../support/options.js";
import { LEAST_LENGTH, placeTransform, transformCost } from "./fft-tables.js";
import { type Frames, wholeWindows } from "./frames.js";
import { checkValue, type Matrix, numberFrom } from "./inputs.js";
import { melFeatures } from "./log-mel-twin.js";
import { ENERGY_FLOOR, type MelBank, melBankFor } from "./mel-bank.js";
import { audioModule } from "./modules.js";
import { callsByRows } from "./rows.js";
import {
  type CheckedSamples,
  checkSamples,
  checkWindowing,
  countWindows,
  RATE_RULE,
  type Samples,
  samplesIn,
  type Windowing,
} from "./samples.js";
import { paddedLength } from "./spectrum.js";

interface MelOptions {
  sampleRate: number;
  /** The samples in a window: 25 ms of them by default. */
  size?: number;
  /** The samples from the start of one window to the next: 10 ms of them by default. */
  hop?: number;
  /** 80 by default. */
  bands?: number;
  /** Where the lowest band starts: 0 by default. */
  minHz?: number;
  /** Where the highest band ends: half of `sampleRate` by default. */
  maxHz?: number;
}

interface Settings extends Windowing {
  /** The length of the transform. */
  readonly length: number;
  readonly bands: number;
  readonly bank: MelBank;
}

export interface MelAnalysis {
  readonly samples: CheckedSamples;
  readonly settings: Settings;
  readonly rows: number;
}

const BANDS_RULE = wholeNumber(1, 4096);

function checkSettings(input: Partial<MelOptions>): Settings {
  const sampleRate = checkValue<number>("sampleRate", input.sampleRate, RATE_RULE);
  const { size, hop } = checkWindowing(input, samplesIn(25, sampleRate), samplesIn(10, sampleRate));
  const bands = checkValue("bands", input.bands, BANDS_RULE, 80);
  const hzRule = numberFrom(0, sampleRate / 2);
  const minHz = checkValue("minHz", input.minHz, hzRule, 0);
  const maxHz = checkValue("maxHz", input.maxHz, hzRule, sampleRate / 2);
  if (minHz >= maxHz)
    throw new NodeFailure("INVALID_INPUT", `"minHz" is ${minHz}, but must be below "maxHz", which is ${maxHz}.`);
  const length = paddedLength(size, LEAST_LENGTH);
  return { size, hop, length, bands, bank: melBankFor(sampleRate, length, bands, minHz, maxHz) };
}

function check(input: Record<string, unknown>): MelAnalysis {
  const samples = checkSamples("samples", input.samples);
  const settings = checkSettings(input);
  return { samples, settings, rows: countWindows(samples.length, settings) };
}

function cost({ settings: { size, length, bands }, rows }: MelAnalysis): number {
  return transformCost(size, rows) + (rows * (length + 8 * bands)) / 4000;
}

function* steps(analysis: MelAnalysis, space: Workspace, parts: number): KernelSteps {
  const { samples, settings, rows } = analysis;
  const { bands, bank } = settings;
  const data = space.allocate(Float32Array, rows * bands);
  const leadingArgs = placeTransform(space, samples, settings, "hann");
  const bankArgs = [space.input(bank.spans).at(0), space.input(bank.weights).at(0), bands, ENERGY_FLOOR];
  yield callsByRows("logMel", { rows, parts, cost: cost(analysis) }, (first, count) => [
    ...leadingArgs(first, count),
    ...bankArgs,
    data.at(first * bands),
  ]);
  return { features: { data, rows, cols: bands } };
}

/** The natural log of each mel band's energy, with a row for each whole window. */
export const logMel: Op<MelOptions & { samples: Samples }, { features: Matrix<Float32Array> }> =
  /* @__PURE__ */ kernelOp("logMel", {
    module: audioModule,
    check,
    cost,
    steps,
    twin: (analysis) => ({ features: melFeatures(analysis) }),
  });

type StreamInput = MelOptions & { frames: Frames };

const cut = /* @__PURE__ */ op("cut", async function* (input: StreamInput) {
  yield* wholeWindows(input.frames, checkSettings(input));
});

/** `logMel` for a live stream. Stacked, its items are the rows that one call would give. */
export const logMelStream: Op<StreamInput, { features: Matrix<Float32Array> }, true> = /* @__PURE__ */ builtIn(
  /* @__PURE__ */ graph("logMelStream", (input: Ref<StreamInput>) => {
    const { sampleRate, size, hop, bands, minHz, maxHz } = input;
    return stream(logMel({ samples: cut(input).samples, sampleRate, size, hop, bands, minHz, maxHz }));
  }),
);
