// STAND-INS. Nothing here recognises or makes speech. Put calls to real services in the two ops, and pass on ctx.signal.
import { setTimeout as sleep } from "node:timers/promises";
import { op } from "millrace";

export const SAMPLE_RATE = 16_000;
const TRANSCRIPTION_MS = 100;
const QUESTIONS = ["Tell me how a water mill works.", "Sorry, just tell me what a millrace is."];

/** @param {number} hertz @param {number} length in samples */
export function tone(hertz, length) {
  return Float32Array.from({ length }, (_, at) => 0.3 * Math.sin((2 * Math.PI * hertz * at) / SAMPLE_RATE));
}

/** STAND-IN for speech to text: it ignores `frames`, and gives a fixed question for each turn, after a service's delay. */
export const transcribe = op("transcribe (stand-in)", async ({ turn }, { signal }) => {
  await sleep(TRANSCRIPTION_MS, undefined, { signal });
  return { text: QUESTIONS[(turn - 1) % QUESTIONS.length] };
});

/** STAND-IN for text to speech: a beep of 50 ms for each character. */
export const speak = op("speak (stand-in)", ({ text }) => ({ samples: tone(440, (text.length * SAMPLE_RATE) / 20) }));
