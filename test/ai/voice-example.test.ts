import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createEngine } from "millrace";
import { scriptedModel } from "millrace/testing";
import { expect, test, vi } from "vitest";
import { temporaryFile } from "../journal/helpers.js";

const example = (name: string) => new URL(`../../examples/voice/${name}.mjs`, import.meta.url);

function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

test("the start of speech aborts the request and drops queued audio, and what was spoken is remembered", async () => {
  const { call, Conversation } = await import(example("pipeline").href);
  const [interrupting, aborted] = [gate(), gate()];
  const model = scriptedModel([
    async (_request, { onText, signal }) => {
      for (const word of ["one ", "two ", "three ", "four "]) onText!(word);
      signal.addEventListener("abort", aborted.open);
      await aborted.opened;
      // A service may go on sending after it was told to stop.
      return "five six";
    },
    "new answer",
  ]);
  const [loud, quiet] = [new Float32Array(320).fill(0.5), new Float32Array(320)];
  async function* frames() {
    yield* [quiet, loud, loud, ...Array(20).fill(quiet)];
    await interrupting.opened;
    yield loud;
    // The user is still speaking when the abort must come.
    await aborted.opened;
    yield loud;
  }
  const conversation = new Conversation();
  const engine = createEngine({ threads: 0, resources: { "llm:main": model, conversation } });
  const played: string[] = [];
  const clips = engine.stream(call, { frames: frames(), size: 320, sampleRate: 16_000 });
  for await (const { turn, text } of clips as AsyncIterable<{ turn: number; text: string }>) {
    conversation.spoke(text);
    if (played.push(`${turn}:${text}`) !== 2) continue;
    interrupting.open();
    await aborted.opened;
  }
  await engine.close();
  expect(played).toEqual(["1:one ", "1:two ", "2:new ", "2:answer", "2:"]);
  expect(model.requests[1]!.messages.slice(1)).toMatchObject([
    { role: "user" },
    { role: "assistant", content: "one two " },
    { role: "user" },
  ]);
});

test("speech that is interrupted before it has been transcribed is not lost", async () => {
  const { call, Conversation } = await import(example("pipeline").href);
  const [loud, quiet] = [new Float32Array(320).fill(0.5), new Float32Array(320)];
  const phrase = [...Array(30).fill(loud), ...Array(20).fill(quiet)];
  const conversation = new Conversation();
  const heard = vi.spyOn(conversation, "heard");
  const engine = createEngine({ threads: 0, resources: { "llm:main": scriptedModel(() => "Yes."), conversation } });
  await engine.run(call, { frames: [...phrase, ...phrase], size: 320, sampleRate: 16_000 });
  await engine.close();
  // Each phrase is its 30 loud frames and the detector's 15 of hangover.
  const frameCount = heard.mock.calls.reduce((sum, [, count]) => sum + (count as number), 0);
  expect([frameCount, conversation.untranscribed]).toEqual([90, []]);
});

test("the example runs with no key, and says what is a stand-in", async () => {
  const cwd = dirname(temporaryFile());
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [fileURLToPath(example("main"))], { cwd });
  expect(stderr).toContain('"llm:main" is a scripted stand-in');
  expect(stdout).toMatch(/^Transcription and speech are stand-ins/);
  expect(stdout).toContain(
    "Turn 1 (stand-in speech): water\nThe user starts to speak again.\nThe model's request was aborted.",
  );
  expect(stdout.split("History:\n")[1]!.split("\n")).toEqual([
    "  user: Tell me how a water mill works.",
    "  assistant: A water mill takes water",
    "  user: Sorry, just tell me what a millrace is.",
    "  assistant: It is the channel that brings water to the wheel.",
    "",
  ]);
});

test("a WAV file gives its first channel, and any other file is refused", async () => {
  const { readWav } = await import(example("wav").href);
  const file = temporaryFile();
  const words = (...values: number[]) => Buffer.from(Int16Array.from(values).buffer);
  const format = words(16, 0, 1, 2, 8000, 0, 32_000, 0, 4, 16);
  const parts = ["RIFF", words(44, 0), "WAVEfmt ", format, "data", words(8, 0, 5, 6, -7, 8)];
  writeFileSync(file, Buffer.concat(parts.map((part) => Buffer.from(part as string))));
  expect(await readWav(file)).toEqual({ samples: Int16Array.of(5, -7), sampleRate: 8000 });
  writeFileSync(file, "not audio");
  await expect(readWav(file)).rejects.toThrow("is not a WAV file of 16-bit PCM");
});
