// Audio frames → voice detection → transcription → model → speech. New speech cancels the answer that is under way.
import { EventEmitter } from "node:events";
import { each, graph, iterate, op, stream } from "millrace";
import { llm } from "millrace/ai";
import { detectVoiceStream } from "millrace/ops";
import { speak, transcribe } from "./stand-ins.mjs";

/** What each side has really said. It emits "heard" with each thing that the user says. */
export class Conversation extends EventEmitter {
  /** @type {{ role: string, content: string }[]} */
  messages = [];

  /** @param {string} content */
  heard(content) {
    this.messages = [...this.messages, { role: "user", content }];
    this.emit("heard", content);
  }

  /** Only the player knows what reached the user, so it calls this, and not the model. @param {string} text */
  spoke(text) {
    const last = this.messages.at(-1);
    if (last?.role === "assistant") this.messages = this.messages.with(-1, { ...last, content: last.content + text });
    else this.messages = [...this.messages, { role: "assistant", content: text }];
  }
}

// A turn opens as soon as speech starts, which is what interrupts the last one. Its audio follows when the speech ends.
const turns = op("turns", async function* ({ frames, flags }) {
  const reader = frames[Symbol.asyncIterator]();
  let turn = 0;
  let speech;
  for await (const [isVoiced] of flags) {
    const { value: frame } = await reader.next();
    if (isVoiced && speech === undefined) {
      const opened = { frames: [frame] };
      const audio = new Promise((resolve) => {
        opened.end = () => resolve(opened.frames);
      });
      speech = opened;
      yield { turn: ++turn, audio: () => audio };
    } else if (isVoiced) speech.frames.push(frame);
    else {
      speech?.end();
      speech = undefined;
    }
  }
  speech?.end();
});

const utterance = op("utterance", async ({ audio }) => ({ frames: await audio() }));

const remember = op("remember", ({ text }, { resources: { conversation } }) => {
  conversation.heard(text);
  return { messages: conversation.messages };
});

const model = llm({ resource: "main", stream: true, system: "You are on the phone. Answer in plain sentences." });

const respond = graph("respond", ({ turn, audio }) => {
  const { text } = transcribe({ turn, frames: utterance({ audio }).frames });
  const piece = model({ messages: remember({ text }).messages });
  const { samples } = speak({ text: piece.delta });
  // The last item has no text, and has the whole answer.
  return stream({ turn, text: piece.delta, samples, answer: piece.answer });
});

/** Each of `frames` is `size` samples, which is one window of the detector. It needs the resource `conversation`. */
export const call = graph("call", ({ frames, size, sampleRate }) => {
  const frame = each({ items: frames }).item;
  const { voiced } = detectVoiceStream({ frames: iterate(frame), size, sampleRate, hangoverMs: 300 });
  const { turn, audio } = turns({ frames: iterate(frame), flags: iterate(voiced) });
  return stream(respond({ turn, audio }, { concurrency: "latest" }));
});
