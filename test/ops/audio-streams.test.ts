import fc from "fast-check";
import { graph, iterate, op, type Ref, stream } from "millrace";
import {
  detectVoice,
  detectVoiceStream,
  fft,
  fftStream,
  logMel,
  logMelStream,
  resample,
  resampleStream,
} from "millrace/ops";
import { describe, expect, test } from "vitest";
import { engineFor, gate, randomMatrix, WASM_PATHS } from "../helpers.js";
import { between, everyPath, expectWithin, forAll } from "./kernel-checks.js";

const { refuses } = everyPath();
const PATHS = [...WASM_PATHS, { path: "the twin", options: { compute: "ts" } }] as const;

/** Bursts of noise, with quiet between them. */
const speech = (length: number) =>
  randomMatrix(Float32Array, 1, length).data.map((value, at) => value * (at % 900 < 300 ? 0.5 : 0.001));
const joined = (arrays: ArrayLike<number>[]) => arrays.flatMap((array) => Array.from(array));

/** Cuts the samples to these lengths, and like a sound card, fills the same buffer each time. */
async function* framesOf(samples: Float32Array, lengths: number[]) {
  const buffer = new Float32Array(Math.max(0, ...lengths));
  let at = 0;
  for (const length of lengths) {
    buffer.set(samples.subarray(at, at + length));
    yield buffer.subarray(0, length);
    at += length;
  }
}

function signal(lengths: number[]) {
  const samples = speech(lengths.reduce((total, length) => total + length, 0));
  return { samples, frames: framesOf(samples, lengths) };
}

const cuts = fc.array(fc.oneof(between(0, 3), between(0, 700)), { maxLength: 25 });
const oneByOne = new Array<number>(600).fill(1);

describe.each(PATHS)("on $path, however the frames are cut", ({ options }) => {
  test("resampleStream gives the samples of resample", async () => {
    const engine = engineFor(options);
    const rates = fc.constantFrom(8000, 16_000, 44_100, 48_000);
    await forAll(
      fc.tuple(cuts, rates, rates),
      [
        [[], 8000, 16_000],
        [oneByOne, 44_100, 16_000],
        [[5, 200_000, 9], 44_100, 48_000],
      ],
      async ([lengths, fromRate, toRate]) => {
        const { samples, frames } = signal(lengths);
        const items = await engine.run(resampleStream, { frames, fromRate, toRate });
        const whole = await engine.run(resample, { samples, fromRate, toRate });
        expectWithin(joined(items.map((item) => item.samples)), whole.samples, 0);
        expect(items.every((item) => item.samples.length > 0)).toBe(true);
      },
    );
  });

  test("fftStream gives the rows of fft", async () => {
    const engine = engineFor(options);
    await forAll(
      fc.tuple(cuts, fc.constantFrom(4, 64, 512), between(10, 600)),
      [[oneByOne, 64, 3]],
      async ([lengths, size, hop]) => {
        const { samples, frames } = signal(lengths);
        const items = await engine.run(fftStream, { frames, size, hop, window: "hann" });
        const whole = await engine.run(fft, { samples, size, hop, window: "hann" });
        expectWithin(joined(items.map((item) => item.real.data)), whole.real.data, 0);
        expectWithin(joined(items.map((item) => item.imag.data)), whole.imag.data, 0);
      },
    );
  });

  test("logMelStream gives the rows of logMel", async () => {
    const engine = engineFor(options);
    await forAll(
      fc.tuple(cuts, between(1, 500), between(20, 500)),
      [[oneByOne, 400, 160]],
      async ([lengths, size, hop]) => {
        const { samples, frames } = signal(lengths);
        const settings = { sampleRate: 16_000, size, hop, bands: 23, minHz: 20, maxHz: 7600 };
        const items = await engine.run(logMelStream, { frames, ...settings });
        const whole = await engine.run(logMel, { samples, ...settings });
        expectWithin(joined(items.map((item) => item.features.data)), whole.features.data, 0);
      },
    );
  });

  test("detectVoiceStream carries its hangover from frame to frame", async () => {
    const engine = engineFor(options);
    await forAll(
      fc.tuple(cuts, between(1, 100), between(5, 120)),
      [[oneByOne, 20, 20]],
      async ([lengths, size, hop]) => {
        const { samples, frames } = signal(lengths);
        const settings = { sampleRate: 8000, size, hop, hangoverMs: 25, thresholdDb: -30 };
        const items = await engine.run(detectVoiceStream, { frames, ...settings });
        const whole = await engine.run(detectVoice, { samples, ...settings });
        expectWithin(joined(items.map((item) => item.voiced)), whole.voiced, 0);
        expectWithin(joined(items.map((item) => item.energies)), whole.energies, 0);
      },
    );
  });

  test("the streams chain inside a graph", async () => {
    const { samples, frames } = signal(new Array<number>(40).fill(441));
    const microphone = op("microphone", async function* () {
      for await (const frame of frames) yield { frame: frame.slice() };
    });
    const listen = graph("listen", (input: Ref<{ fromRate: number }>) => {
      const slow = resampleStream({ frames: iterate(microphone().frame), fromRate: input.fromRate, toRate: 16_000 });
      return stream(logMelStream({ frames: iterate(slow.samples), sampleRate: 16_000 }));
    });
    const engine = engineFor(options);
    const items = await engine.run(listen, { fromRate: 44_100 });
    const slow = await engine.run(resample, { samples, fromRate: 44_100, toRate: 16_000 });
    const whole = await engine.run(logMel, { samples: slow.samples, sampleRate: 16_000 });
    expect(whole.features.rows).toBe(38);
    expectWithin(joined(items.map((item) => item.features.data)), whole.features.data, 0);
    expect(engine.stats().arenaBytesInUse).toBe(0);
  });
});

describe.each([
  {
    name: "resampleStream",
    live: resampleStream,
    settings: { fromRate: 48_000, toRate: 16_000 },
    missing: '"fromRate"',
  },
  { name: "fftStream", live: fftStream, settings: { size: 256 }, missing: '"size"' },
  { name: "logMelStream", live: logMelStream, settings: { sampleRate: 16_000 }, missing: '"sampleRate"' },
  { name: "detectVoiceStream", live: detectVoiceStream, settings: { sampleRate: 16_000 }, missing: '"sampleRate"' },
])("$name", ({ live, settings, missing }) => {
  test("yields before the next frame arrives, and closes its source when the reader leaves", async () => {
    const [heard, closed] = [gate(), gate()];
    async function* frames() {
      try {
        yield new Int16Array(480);
        await heard.opened;
        for (;;) yield new Int16Array(480);
      } finally {
        closed.open();
      }
    }
    for await (const _ of engineFor().stream(live as typeof fftStream, { frames: frames(), ...settings } as never)) {
      heard.open();
      break;
    }
    await closed.opened;
  });

  test("checks its options before any frame", () => refuses(live, { frames: [] }, "INVALID_INPUT", missing));
  test("refuses samples in place of frames", () =>
    refuses(live, { frames: new Float32Array(4), ...settings }, "INVALID_INPUT", '"frames" must be an iterable'));
  test("names a bad frame", () =>
    refuses(live, { frames: [[0], "noise"], ...settings }, "INVALID_INPUT", '"frames[1]" must be'));
});
