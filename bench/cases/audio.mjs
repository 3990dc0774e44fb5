// The audio kernels through the engine, on a tone of 1 kHz whose results are known.
import assert from "node:assert/strict";
import { createEngine } from "millrace";
import { detectVoice, fft, logMel, resample } from "millrace/ops";
import { sampler } from "../measure.mjs";
import { assertClose } from "./vectors.mjs";

const ops = { detectVoice, fft, logMel, resample };
const SECONDS = 30;

/** @param {number} rate */
const tone = (rate) => new Float32Array(SECONDS * rate).map((_, at) => Math.sin((2 * Math.PI * 1000 * at) / rate));

/** Each gives an op's input and a check of its result. */
const problems = {
  resample: () => [
    { samples: tone(44_100), fromRate: 44_100, toRate: 16_000 },
    ({ samples }) => assertClose(samples.subarray(100, -100), [...tone(16_000).subarray(100, -100)], 1e-4),
  ],
  fft: () => [
    { samples: tone(16_000), size: 512, hop: 256, window: "hann" },
    ({ imag }) => {
      const expected = Array.from({ length: 257 }, (_, bin) => ({ 31: 64, 32: -128, 33: 64 })[bin] ?? 0);
      assertClose(imag.data.subarray(-257), expected, 1e-3);
    },
  ],
  logMel: () => [
    { samples: tone(16_000), sampleRate: 16_000 },
    ({ features }) => {
      // Neighbouring triangles sum to 1, so the bands hold all of the window's energy: 512/2 × 400 × 3/8 × 1/2.
      const total = features.data.subarray(-80).reduce((sum, value) => sum + Math.exp(value), 0);
      assertClose([total, features.rows], [19_200, 2998], 0.5);
    },
  ],
  detectVoice: () => [
    { samples: tone(48_000).fill(0, 48_000 * 20), sampleRate: 48_000 },
    ({ voiced }) => assert.equal(voiced.join(""), "1".repeat(1010) + "0".repeat(490)),
  ],
};

/** @param {import("millrace").EngineOptions} options @param {keyof problems} name @param {"shared" | "copied"} input */
export function kernel(options, name, input) {
  const engine = createEngine(options);
  const [given, check] = problems[name]();
  if (input === "shared") given.samples = engine.share(given.samples);
  return sampler(() => engine.run(ops[name], given), check);
}
