// A phone call in which the user interrupts: node examples/voice/main.mjs [recording.wav]
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { createEngine } from "millrace";
import { scriptedModel } from "millrace/testing";
import { resourcesOr } from "../resources.mjs";
import { Conversation, call } from "./pipeline.mjs";
import { SAMPLE_RATE, tone } from "./stand-ins.mjs";
import { readWav } from "./wav.mjs";

const FRAME_MS = 20;
const PIECES_BEFORE_INTERRUPTING = 5;
const LONG_ANSWER = "A water mill takes water from a river, leads it to a wheel, and turns a millstone through gears.";

const conversation = new Conversation();
conversation.on("heard", (text) => console.log(`User (stand-in transcription): ${text}`));

/** A caller who hums twice, the second time over the answer. It goes by events, so every run is the same. */
function synthesised() {
  const size = (SAMPLE_RATE * FRAME_MS) / 1000;
  const hum = [...Array(25).fill(tone(200, size)), ...Array(20).fill(new Float32Array(size))];
  let interrupt;
  const interrupted = new Promise((resolve) => {
    interrupt = resolve;
  });
  async function* frames() {
    yield* hum;
    await interrupted;
    yield* hum;
  }
  let played = 0;
  async function play({ turn, answer }) {
    if (turn > 1 || (++played < PIECES_BEFORE_INTERRUPTING && !answer)) return;
    console.log("The user starts to speak again.");
    interrupt();
    await once(conversation, "heard");
  }
  return { input: { frames: frames(), size, sampleRate: SAMPLE_RATE }, play };
}

/** A recording at its own pace, with answers that take as long to play as their audio lasts. */
function recorded({ samples, sampleRate }) {
  const size = Math.round((sampleRate * FRAME_MS) / 1000);
  async function* frames() {
    for (let at = 0; at + size <= samples.length; at += size) yield sleep(FRAME_MS, samples.subarray(at, at + size));
  }
  const play = (clip) => sleep((1000 * clip.samples.length) / SAMPLE_RATE);
  return { input: { frames: frames(), size, sampleRate }, play };
}

function refuse(error) {
  console.error(error.message);
  process.exit(2);
}

const [file] = process.argv.slice(2);
const { input, play } = file === undefined ? synthesised() : recorded(await readWav(file).catch(refuse));

const standIn = scriptedModel(async ({ messages }, { onText, signal }) => {
  if (messages.at(-1).content.includes("millrace")) return "It is the channel that brings water to the wheel.";
  if (file !== undefined) return LONG_ANSWER;
  // Like a real model, it is still writing when the user cuts in.
  for (const word of LONG_ANSWER.split(/(?= )/)) onText(word);
  await once(signal, "abort");
  console.log("The model's request was aborted.");
  return signal.reason;
});

console.log("Transcription and speech are stand-ins: fixed questions in, and beeps out, printed and not played.");
const engine = createEngine({ resources: { ...(await resourcesOr({ "llm:main": standIn })), conversation } });
try {
  for await (const clip of engine.stream(call, input)) {
    if (clip.text !== "") {
      conversation.spoke(clip.text);
      console.log(`  Turn ${clip.turn} (stand-in speech): ${clip.text.trim()}`);
    }
    await play(clip);
  }
} finally {
  await engine.close();
}
console.log("History:");
for (const { role, content } of conversation.messages) console.log(`  ${role}: ${content}`);
