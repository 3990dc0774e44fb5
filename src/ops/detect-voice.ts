/** `detectVoice` and `detectVoiceStream`: a kernel, `wasm/energy.ts`, measures each window, and a `VoiceGate` decides. */
import { type KernelSteps, kernelOp } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import { iterate, stream } from "../graph/forms.js";
import { builtIn, op } from "../graph/op.js";
import type { Op, Ref } from "../graph/types.js";
import { graph } from "../plan/graph.js";
import { type Frames, wholeWindows } from "./frames.js";
import { checkValue, numberFrom } from "./inputs.js";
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
import { sumOfSquares } from "./sums.js";
import { type VoiceActivity, VoiceGate } from "./voice-gate.js";

interface VoiceOptions {
  sampleRate: number;
  /** The samples in a window: 20 ms of them by default. */
  size?: number;
  /** The samples from the start of one window to the next: `size` by default. */
  hop?: number;
  /** The least level that is voice, in dB relative to full scale: -40 by default. */
  thresholdDb?: number;
  /** How long voice lasts after the level has dropped: 200 by default. */
  hangoverMs?: number;
}

interface Settings extends Windowing {
  readonly thresholdDb: number;
  /** In windows. */
  readonly hangover: number;
}

interface Measurement {
  readonly samples: CheckedSamples;
  readonly settings: Settings;
  readonly rows: number;
}

const THRESHOLD_RULE = numberFrom(-200, 200);
const HANGOVER_RULE = numberFrom(0, 3_600_000);

function checkSettings(input: Partial<VoiceOptions>): Settings {
  const sampleRate = checkValue<number>("sampleRate", input.sampleRate, RATE_RULE);
  const { size, hop } = checkWindowing(input, samplesIn(20, sampleRate));
  const thresholdDb = checkValue("thresholdDb", input.thresholdDb, THRESHOLD_RULE, -40);
  const hangoverMs = checkValue("hangoverMs", input.hangoverMs, HANGOVER_RULE, 200);
  return { size, hop, thresholdDb, hangover: Math.ceil((hangoverMs * sampleRate) / (1000 * hop)) };
}

function check(input: Record<string, unknown>): Measurement {
  const samples = checkSamples("samples", input.samples);
  const settings = checkSettings(input);
  return { samples, settings, rows: countWindows(samples.length, settings) };
}

function cost({ settings, rows }: Measurement): number {
  return (rows * (settings.size + 32)) / 7000;
}

function* steps(measurement: Measurement, space: Workspace, parts: number): KernelSteps {
  const {
    samples,
    settings: { size, hop },
    rows,
  } = measurement;
  const energies = space.allocate(Float64Array, rows);
  const voiced = space.allocate(Uint8Array, rows);
  const from = space.input(samples);
  yield callsByRows("energies", { rows, parts, cost: cost(measurement) }, (first, count) => [
    from.at(first * hop),
    count,
    size,
    hop,
    energies.at(first),
  ]);
  new VoiceGate(measurement.settings).judge(energies.view(), voiced.view());
  return { voiced, energies };
}

function twin({ samples, settings, rows }: Measurement): VoiceActivity {
  const { size, hop } = settings;
  const energies = new Float64Array(rows);
  for (let row = 0; row < rows; row++) {
    energies[row] = sumOfSquares(samples as Float32Array, row * hop, row * hop + size) / size;
  }
  return new VoiceGate(settings).judge(energies);
}

/** Marks each whole window as voice if it, or one shortly before it, is loud enough. */
export const detectVoice: Op<VoiceOptions & { samples: Samples }, VoiceActivity> = /* @__PURE__ */ kernelOp(
  "detectVoice",
  {
    module: audioModule,
    check,
    cost,
    steps,
    twin,
  },
);

type StreamInput = VoiceOptions & { frames: Frames };

const cut = /* @__PURE__ */ op("cut", async function* (input: StreamInput) {
  yield* wholeWindows(input.frames, checkSettings(input));
});

/** The kernel sees one piece at a time, so only its energies are used: one gate judges them all, in order. */
const judge = /* @__PURE__ */ op(
  "judge",
  async function* ({ options, pieces }: { options: VoiceOptions; pieces: AsyncIterable<Float64Array> }) {
    const gate = new VoiceGate(checkSettings(options));
    for await (const energies of pieces) yield gate.judge(energies);
  },
);

/** `detectVoice` for a live stream. Put end to end, its items are what one call would give. */
export const detectVoiceStream: Op<StreamInput, VoiceActivity, true> = /* @__PURE__ */ builtIn(
  /* @__PURE__ */ graph("detectVoiceStream", (input: Ref<StreamInput>) => {
    const { sampleRate, size, hop } = input;
    const { energies } = detectVoice({ samples: cut(input).samples, sampleRate, size, hop });
    return stream(judge({ options: input, pieces: iterate(energies) }));
  }),
);
