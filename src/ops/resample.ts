/** `resample` and `resampleStream`: a change of sample rate. The kernel is `wasm/resample.ts`. */
import { type Kernel, type KernelSteps, kernelOp } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import { stream } from "../graph/forms.js";
import { builtIn, op } from "../graph/op.js";
import type { Op, Ref } from "../graph/types.js";
import { graph } from "../plan/graph.js";
import { Backlog, checkFrame, checkFrames, type Frames } from "./frames.js";
import { audioModule } from "./modules.js";
import { checkRatio, filterFor, type Ratio } from "./resample-filter.js";
import { resampleStretch } from "./resample-twin.js";
import { callsByRows } from "./rows.js";
import { type CheckedSamples, checkSamples, type Samples } from "./samples.js";

interface Rates {
  /** In samples per second, as is `toRate`. */
  fromRate: number;
  toRate: number;
}

/** `count` outputs. The first reads from `samples[start]` with row `phase`; beyond both ends of `samples` are zeros. */
export interface Stretch {
  readonly samples: CheckedSamples;
  readonly ratio: Ratio;
  readonly start: number;
  readonly phase: number;
  readonly count: number;
}

/** The number of outputs that lie before this input position. */
function outputsBefore(position: number, { up, down }: Ratio): number {
  return Math.ceil((position * up) / down);
}

function cost({ ratio, count }: Stretch): number {
  return (count * (ratio.taps + 32)) / 8000 + (ratio.up * ratio.taps) / 4000;
}

function* steps(stretch: Stretch, space: Workspace, parts: number): KernelSteps {
  const { up, down, taps } = stretch.ratio;
  const to = space.allocate(Float32Array, stretch.count);
  const from = space.input(stretch.samples);
  const filter = space.input(filterFor(up, down, taps));
  yield callsByRows("resample", { rows: stretch.count, parts, cost: cost(stretch) }, (first, count) => {
    const position = stretch.phase + first * down;
    const start = stretch.start + Math.floor(position / up);
    const scratch = space.scratch(taps * Float32Array.BYTES_PER_ELEMENT);
    return [from.at(0), from.length, start, position % up, count, to.at(first), filter.at(0), taps, up, down, scratch];
  });
  return { samples: to };
}

const kernel: Omit<Kernel<Stretch>, "kind" | "check"> = {
  module: audioModule,
  cost,
  steps,
  twin: (stretch) => ({ samples: resampleStretch(stretch) }),
};

/** Changes the sample rate of one channel, with no delay and without aliasing. */
export const resample: Op<Rates & { samples: Samples }, { samples: Float32Array }> = /* @__PURE__ */ kernelOp(
  "resample",
  {
    ...kernel,
    check(input): Stretch {
      const samples = checkSamples("samples", input.samples);
      const ratio = checkRatio(input);
      return { samples, ratio, start: -ratio.history, phase: 0, count: outputsBefore(samples.length, ratio) };
    },
  },
);

/** Yields the outputs whose inputs have all arrived, and at the end, the rest. */
const cutStretches = /* @__PURE__ */ op("cut", async function* (input: Rates & { frames: Frames }) {
  const ratio = checkRatio(input);
  const { up, down, taps, history } = ratio;
  const backlog = new Backlog();
  let done = 0;
  const firstInput = (): number => Math.floor((done * down) / up) - history;
  const take = (end: number): Stretch => {
    const samples = backlog.slice(backlog.start, backlog.end);
    const stretch = {
      samples,
      ratio,
      start: firstInput() - backlog.start,
      phase: (done * down) % up,
      count: end - done,
    };
    done = end;
    backlog.dropBefore(firstInput());
    return stretch;
  };
  let index = 0;
  for await (const frame of checkFrames(input.frames)) {
    backlog.append(checkFrame(index++, frame));
    const ready = outputsBefore(backlog.end - (taps - history - 1), ratio);
    if (ready > done) yield take(ready);
  }
  const all = outputsBefore(backlog.end, ratio);
  if (all > done) yield take(all);
});

const resamplePiece: Op<Stretch, { samples: Float32Array }> = /* @__PURE__ */ kernelOp("resample", {
  ...kernel,
  check: (input): Stretch => input as unknown as Stretch,
});

/** `resample` for a live stream. Put end to end, its items are the samples that one call would give. */
export const resampleStream: Op<Rates & { frames: Frames }, { samples: Float32Array }, true> = /* @__PURE__ */ builtIn(
  /* @__PURE__ */ graph("resampleStream", (input: Ref<Rates & { frames: Frames }>) =>
    stream(resamplePiece(cutStretches(input))),
  ),
);
