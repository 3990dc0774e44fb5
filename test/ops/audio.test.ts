import fc from "fast-check";
import { detectVoice, fft, logMel, resample } from "millrace/ops";
import { describe, expect, test } from "vitest";
import { randomMatrix, range } from "../helpers.js";
import { between, everyPath, expectWithin, forAll, rowsOf, sum } from "./kernel-checks.js";

const { both, exact, refuses } = everyPath();
const noise = (length: number, seed = 1) => randomMatrix(Float32Array, 1, length, seed).data;
const tone = (hz: number, rate: number, length: number) =>
  Float32Array.from(range(length), (at) => Math.sin((2 * Math.PI * hz * at) / rate));
const hann = (window: number[]) => window.map((value, at) => value * Math.sin((Math.PI * at) / window.length) ** 2);

function windowsOf(samples: Float32Array, size: number, hop: number) {
  const windows: number[][] = [];
  for (let start = 0; start + size <= samples.length; start += hop)
    windows.push([...samples.subarray(start, start + size)]);
  return windows;
}

function naiveBin(window: number[], bin: number, length: number) {
  let [re, im] = [0, 0];
  window.forEach((value, at) => {
    const angle = (2 * Math.PI * ((bin * at) % length)) / length;
    re += value * Math.cos(angle);
    im -= value * Math.sin(angle);
  });
  return { re, im };
}

describe("resample", () => {
  const RATES = [8000, 11_025, 16_000, 22_050, 44_100, 48_000];

  /** The documented filter, worked out afresh for each output, with I₀ from its integral. */
  function naiveResample(samples: Float32Array, fromRate: number, toRate: number) {
    if (fromRate === toRate) return samples;
    const bessel = (x: number) => sum(range(16).map((step) => Math.cosh(x * Math.cos((Math.PI * (step + 0.5)) / 16))));
    const half = 8 * Math.ceil(4 * Math.max(1, fromRate / toRate));
    const cutoff = 0.91 * Math.min(1, toRate / fromRate);
    return range(Math.ceil((samples.length * toRate) / fromRate)).map((output) => {
      const position = (output * fromRate) / toRate;
      const inputs = range(2 * half).map((tap) => Math.floor(position) - half + 1 + tap);
      const weights = inputs.map((input) => {
        const angle = Math.PI * cutoff * (input - position);
        return (
          (angle === 0 ? 1 : Math.sin(angle) / angle) * bessel(8.6 * Math.sqrt(1 - ((input - position) / half) ** 2))
        );
      });
      return sum(inputs.map((input, tap) => (samples[input] ?? 0) * weights[tap]!)) / sum(weights);
    });
  }

  test("interpolates with a windowed sinc", () =>
    forAll(
      fc.tuple(fc.constantFrom(...RATES), fc.constantFrom(...RATES), between(0, 500), fc.nat()),
      [
        [8000, 16_000, 0, 1],
        [48_000, 8000, 1, 1],
        [8000, 8000, 7, 1],
      ],
      async ([fromRate, toRate, length, seed]) => {
        const samples = noise(length, seed);
        const expected = naiveResample(samples, fromRate, toRate);
        for (const result of await both(resample, { samples, fromRate, toRate }))
          expectWithin(result.samples, expected, 2e-6);
      },
    ));

  test.each([
    [48_000, 16_000],
    [44_100, 16_000],
    [16_000, 44_100],
    [8000, 48_000],
    [48_000, 44_100],
  ])("from %i to %i keeps tones in the band, with no delay", async (fromRate, toRate) => {
    for (const share of [0.02, 0.5, 0.8]) {
      const hz = (share * Math.min(fromRate, toRate)) / 2;
      for (const { samples } of await both(resample, { samples: tone(hz, fromRate, 4 * fromRate), fromRate, toRate })) {
        expectWithin(samples.subarray(300, -300), tone(hz, toRate, 4 * toRate).subarray(300, -300), 1e-4);
      }
    }
  });

  test.each([8000, 8050, 8400, 12_000, 21_000])("takes 80 dB off %i Hz on the way to 16 kHz", async (hz) => {
    for (const { samples } of await both(resample, {
      samples: tone(hz, 44_100, 4410),
      fromRate: 44_100,
      toRate: 16_000,
    })) {
      expectWithin(samples.subarray(40, -40), new Float32Array(1520), 1e-4);
    }
  });

  test.each([NaN, Infinity])("keeps %d to the outputs whose filter covers it", async (stray) => {
    const given = noise(400).fill(stray, 200, 201);
    for (const { samples } of await both(resample, { samples: given, fromRate: 8000, toRate: 16_000 })) {
      expect(range(800).filter((at) => !Number.isFinite(samples[at]))).toEqual(range(128).map((at) => 336 + at));
    }
  });

  test.each(
    [Int16Array.of(-32768, 16384, 0), Float64Array.of(-1, 0.5, 0), [-1, 0.5, 0]].map((samples) => ({ samples })),
  )("reads $samples as floats", async ({ samples }) => {
    expect(await exact(resample, { samples, fromRate: 8000, toRate: 8000 })).toEqual({
      samples: Float32Array.of(-1, 0.5, 0),
    });
  });
});

describe("fft", () => {
  const cases = fc.record({
    power: between(1, 8),
    hop: between(20, 300),
    length: between(0, 700),
    window: fc.constantFrom("hann" as const, "rectangular" as const),
  });
  const boundFor = (window: number[]) =>
    2 ** -22 * Math.log2(window.length) * Math.sqrt(window.length * sum(window.map((value) => value * value)));

  test("agrees with the definition of the transform", () =>
    forAll(
      cases,
      [
        { power: 6, hop: 7, length: 70_000, window: "hann" },
        { power: 11, hop: 1, length: 2049, window: "rectangular" },
      ],
      async ({ power, hop, length, window }) => {
        const size = 2 ** power;
        const cols = size / 2 + 1;
        const samples = noise(length, hop);
        const windows = windowsOf(samples, size, hop);
        const bins = windows
          .map((each) => (window === "hann" ? hann(each) : each))
          .flatMap((each) => range(cols).map((bin) => naiveBin(each, bin, size)));
        const bounds = windows.map(boundFor);
        for (const { real, imag } of await both(fft, { samples, size, hop, window })) {
          expect([real.rows, real.cols, imag.rows, imag.cols]).toEqual([windows.length, cols, windows.length, cols]);
          expectWithin(
            real.data,
            bins.map(({ re }) => re),
            (at) => bounds[Math.floor(at / cols)]!,
          );
          expectWithin(
            imag.data,
            bins.map(({ im }) => im),
            (at) => bounds[Math.floor(at / cols)]!,
          );
        }
      },
    ));

  test.each([2 ** 15, 2 ** 20])("takes all %i samples as one window by default", async (size) => {
    const samples = noise(size);
    const picked = [0, 1, 777, size / 8, size / 4 + 3, size / 2 - 5, size / 2];
    const bins = picked.map((bin) => naiveBin([...samples], bin, size));
    for (const { real, imag } of await both(fft, { samples })) {
      expectWithin(
        picked.flatMap((bin) => [real.data[bin]!, imag.data[bin]!]),
        bins.flatMap(({ re, im }) => [re, im]),
        2e-6 * Math.sqrt(size),
      );
    }
  });

  test.each([
    [4, NaN],
    [64, NaN],
    [64, Infinity],
  ])("with a size of %i keeps %d to its own window", async (size, stray) => {
    const samples = new Float32Array(3 * size).fill(stray, size, size + 1);
    for (const { real } of await both(fft, { samples, size })) {
      expect(rowsOf(real).map((row) => [row.every((value) => value === 0), row.some(Number.isFinite)])).toEqual([
        [true, true],
        [false, false],
        [true, true],
      ]);
    }
  });
});

describe("logMel", () => {
  type Options = { sampleRate: number; size: number; hop: number; bands: number; minHz: number; maxHz: number };

  /** Each window's band energies, and its energy in all bins. */
  function naiveMel(samples: Float32Array, { sampleRate, size, hop, bands, minHz, maxHz }: Options) {
    const length = Math.max(32, 2 ** Math.ceil(Math.log2(size)));
    const mel = (hz: number) => 2595 * Math.log10(1 + hz / 700);
    const corners = range(bands + 2).map(
      (at) => 700 * (10 ** ((mel(minHz) + (at * (mel(maxHz) - mel(minHz))) / (bands + 1)) / 2595) - 1),
    );
    return windowsOf(samples, size, hop)
      .map(hann)
      .map((window) => {
        const power = range(length / 2 + 1)
          .map((bin) => naiveBin(window, bin, length))
          .map(({ re, im }) => re * re + im * im);
        const energies = range(bands).map((band) => {
          const [left, centre, right] = corners.slice(band) as [number, number, number];
          const weight = (hz: number) =>
            Math.max(0, hz < centre ? (hz - left) / (centre - left) : (right - hz) / (right - centre));
          return Math.max(1e-10, sum(power.map((value, bin) => value * weight((bin * sampleRate) / length))));
        });
        return { energies, total: sum(power) };
      });
  }

  async function expectNaive(samples: Float32Array, given: { sampleRate: number }, options: Options) {
    const rows = naiveMel(samples, options);
    const expected = rows.flatMap(({ energies }) => energies);
    const bound = (at: number) =>
      1e-5 * (expected[at]! + Math.sqrt(expected[at]! * rows[Math.floor(at / options.bands)]!.total));
    for (const { features } of await both(logMel, { samples, ...given })) {
      expect([features.rows, features.cols]).toEqual([rows.length, options.bands]);
      expectWithin(Array.from(features.data, Math.exp), expected, bound);
    }
  }

  const cases = fc.record({
    sampleRate: fc.constantFrom(8000, 16_000),
    size: between(1, 300),
    hop: between(40, 200),
    bands: between(1, 45),
    minHz: between(0, 300),
    maxHz: between(3000, 4000),
  });

  test("agrees with triangles over a plain transform", () =>
    forAll(
      fc.tuple(cases, between(0, 600)),
      [[{ sampleRate: 8000, size: 27, hop: 5, bands: 7, minHz: 0, maxHz: 4000 }, 80_000]],
      ([options, length]) => expectNaive(noise(length, options.hop), options, options),
    ));

  test.each(
    [noise(1000), tone(1000, 16_000, 1000), noise(1000).map((value) => value * 1e-4)].map((samples) => ({ samples })),
  )("defaults to 80 bands of 25 ms every 10 ms %#", ({ samples }) =>
    expectNaive(
      samples,
      { sampleRate: 16_000 },
      { sampleRate: 16_000, size: 400, hop: 160, bands: 80, minHz: 0, maxHz: 8000 },
    ),
  );

  test.each([NaN, -Infinity])("gives silence the floor, and keeps %d to its own window", async (stray) => {
    const samples = new Float32Array(303).fill(stray, 101, 103);
    const floor = Math.log(1e-10);
    for (const { features } of await both(logMel, { samples, sampleRate: 8000, size: 101, hop: 101, bands: 3 })) {
      expectWithin(features.data, [floor, floor, floor, NaN, NaN, NaN, floor, floor, floor], 1e-5);
    }
  });
});

describe("detectVoice", () => {
  const cases = fc.record({
    size: between(1, 70),
    hop: between(1, 90),
    hangoverMs: between(0, 200),
    length: between(0, 2000),
  });

  test("marks windows that are loud, or soon after one that is", () =>
    forAll(
      cases,
      [{ size: 67, hop: 10, hangoverMs: 25, length: 400_000 }],
      async ({ size, hop, hangoverMs, length }) => {
        const samples = noise(length, size).map((value, at) => value * (at % 700 < 200 ? 0.3 : 0.01));
        const expected = windowsOf(samples, size, hop).map(
          (window) => sum(window.map((value) => value * value)) / size,
        );
        const { voiced, energies } = await exact(detectVoice, {
          samples,
          sampleRate: 1000,
          size,
          hop,
          hangoverMs,
          thresholdDb: -25,
        });
        expectWithin(energies, expected, (at) => expected[at]! * size * 2 ** -52);
        const recent = (at: number) => expected.slice(Math.max(0, at - Math.ceil(hangoverMs / hop)), at + 1);
        expectWithin(
          voiced,
          expected.map((_, at) => Number(recent(at).some((energy) => 10 * Math.log10(energy) >= -25))),
          0,
        );
      },
    ));

  test("defaults to windows of 20 ms, -40 dB and a hangover of 200 ms", async () => {
    const samples = new Float32Array(14 * 320 + 319).fill(0.0099).fill(0.0101, 320, 640);
    const { voiced } = await exact(detectVoice, { samples, sampleRate: 16_000 });
    expect(voiced.join("")).toBe("01111111111100");
  });

  test("takes a tie and an infinity for voice, and NaN and silence for none", async () => {
    const input = { samples: [1, NaN, -Infinity, 0], sampleRate: 8000, size: 1, thresholdDb: 0, hangoverMs: 0 };
    expect(await exact(detectVoice, input)).toEqual({
      voiced: Uint8Array.of(1, 0, 1, 0),
      energies: Float64Array.of(1, NaN, Infinity, 0),
    });
  });
});

const samples = new Float32Array(100);
test.each([
  [
    resample,
    { samples: new Uint8Array(4), fromRate: 1, toRate: 2 },
    '"samples" must be a Float32Array, Float64Array or Int16Array',
  ],
  [resample, { samples: [0, "1"], fromRate: 1, toRate: 2 }, '"samples[1]" must be a number'],
  [resample, { samples, fromRate: 44.1, toRate: 16 }, '"fromRate" must be a whole number'],
  [resample, { samples, fromRate: 8000 }, '"toRate" must be'],
  [resample, { samples, fromRate: 96_001, toRate: 96_000 }, "reduce only to 96001:96000"],
  [fft, { samples }, '"samples" has 100 numbers, which is not a power of two'],
  [fft, { samples: [] }, '"samples" has 0 numbers'],
  [fft, { samples, size: 48 }, '"size" must be a power of two'],
  [fft, { samples, size: 8, hop: 0 }, '"hop" must be'],
  [fft, { samples, size: 8, window: "round" }, '"window" must be one of'],
  [logMel, { samples }, '"sampleRate" must be'],
  [logMel, { samples, sampleRate: 8000, bands: 0 }, '"bands" must be'],
  [logMel, { samples, sampleRate: 8000, maxHz: 4001 }, '"maxHz" must be a number from 0 to 4000'],
  [logMel, { samples, sampleRate: 8000, minHz: 4000 }, '"minHz" is 4000, but must be below "maxHz"'],
  [detectVoice, { samples, sampleRate: 8000, size: 0 }, '"size" must be'],
  [detectVoice, { samples, sampleRate: 8000, thresholdDb: NaN }, '"thresholdDb" must be'],
  [detectVoice, { samples, sampleRate: 8000, hangoverMs: -1 }, '"hangoverMs" must be'],
])("refuses bad input %#", (kernel, input, text) => refuses(kernel, input, "INVALID_INPUT", text));
