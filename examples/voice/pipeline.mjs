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
  /** The user's frames that have yet to become text. They outlive a turn that is cancelled while it is transcribed. */
  untranscribed = [];

  /** @param {string} content @param {number} frameCount how many of `untranscribed` it stands for */
  heard(content, frameCount) {
    this.untranscribed = this.untranscribed.slice(frameCount);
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

// A turn opens as soon as speech starts, which is what interrupts the last one. `ended` waits for the speech to stop.
const turns = op("turns", async function* ({ frames, flags }, { resources: { conversation } }) {
  const reader = frames[Symbol.asyncIterator]();
  let turn = 0;
  let end;
  for await (const [isVoiced] of flags) {
    const { value: frame } = await reader.next();
    if (!isVoiced) {
      end?.();
      end = undefined;
      continue;
    }
    conversation.untranscribed.push(frame);
    if (end !== undefined) continue;
    const silence = new Promise((resolve) => {
      end = resolve;
    });
    yield { turn: ++turn, ended: () => silence };
  }
  end?.();
});

const utterance = op("utterance", async ({ ended }, { resources: { conversation } }) => {
  await ended();
  return { frames: [...conversation.untranscribed] };
});

const remember = op("remember", ({ text, frames }, { resources: { conversation } }) => {
  conversation.heard(text, frames.length);
  return { messages: conversation.messages };
});

const model = llm({ resource: "main", stream: true, system: "You are on the phone. Answer in plain sentences." });

const respond = graph("respond", ({ turn, ended }) => {
  const { frames } = utterance({ ended });
  const { text } = transcribe({ turn, frames });
  const piece = model({ messages: remember({ text, frames }).messages });
  const { samples } = speak({ text: piece.delta });
  // The last item has no text, and has the whole answer.
  return stream({ turn, text: piece.delta, samples, answer: piece.answer });
});

/** Each of `frames` is `size` samples, which is one window of the detector. It needs the resource `conversation`. */
export const call = graph("call", ({ frames, size, sampleRate }) => {
  const frame = each({ items: frames }).item;
  const { voiced } = detectVoiceStream({ frames: iterate(frame), size, sampleRate, hangoverMs: 300 });
  const { turn, ended } = turns({ frames: iterate(frame), flags: iterate(voiced) });
  return stream(respond({ turn, ended }, { concurrency: "latest" }));
});
