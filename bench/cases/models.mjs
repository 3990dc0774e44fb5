// A streamed call to a chat model, through Millrace and through the bare SDK, and the server that both call.
import assert from "node:assert/strict";
import { createServer } from "node:http";
import { setImmediate as turn } from "node:timers/promises";

const MESSAGES = [
  { role: "system", content: "Answer in plain words." },
  { role: "user", content: "How does a water mill work?" },
];
const WORDS = ["Water", " runs", " down", " the", " race", ",", " and", " turns", " a", " wheel", ". "];
const WARM_UP_CHUNKS = 10_000;
const SAMPLE_CHUNKS = 1000;

/** @param {number} count */
const piecesOf = (count) => Array.from({ length: count }, (_, at) => WORDS[at % WORDS.length]);

/** @param {number} count */
function framesOf(count) {
  const head = { id: "chatcmpl-bench", object: "chat.completion.chunk", created: 1, model: "bench" };
  const chunk = (delta, finish_reason = null) => ({
    ...head,
    choices: [{ index: 0, delta, logprobs: null, finish_reason }],
    usage: null,
  });
  const chunks = [
    chunk({ role: "assistant", content: "" }),
    ...piecesOf(count).map((content) => chunk({ content })),
    chunk({}, "stop"),
    { ...head, choices: [], usage: { prompt_tokens: 20, completion_tokens: count, total_tokens: 20 + count } },
  ];
  return [...chunks.map((data) => JSON.stringify(data)), "[DONE]"].map((data) => `data: ${data}\n\n`);
}

/**
 * The model's name is the number of pieces. Under /paced, a pause after each chunk makes the client read it alone,
 * as it would from a real model. Under /burst, the answer is sent at once.
 */
export async function server() {
  const pause = new Int32Array(new SharedArrayBuffer(4));
  const listening = createServer({ noDelay: true }, async (request, response) => {
    let body = "";
    for await (const part of request) body += part;
    response.writeHead(200, { "content-type": "text/event-stream" });
    for (const frame of framesOf(Number(JSON.parse(body).model))) {
      response.write(frame);
      if (!request.url.startsWith("/paced")) continue;
      await turn();
      Atomics.wait(pause, 0, 0, 0.1);
    }
    response.end();
  });
  await new Promise((resolve) => listening.listen(0, "127.0.0.1", resolve));
  process.once("disconnect", () => process.exit());
  return { port: listening.address().port };
}

const CLIENTS = {
  async millrace(base_url, model) {
    const { createEngine } = await import("millrace");
    const { createResources, llm } = await import("millrace/ai");
    const resources = createResources({ llm: { main: { api_type: "openai", base_url, model, api_key: "none" } } });
    const engine = createEngine({ resources });
    const ask = llm({ resource: "main", stream: true });
    return async () => {
      const got = { text: "", pieces: 0, finish: "", tokens: 0 };
      for await (const { delta, answer } of engine.stream(ask, { messages: MESSAGES })) {
        if (answer) Object.assign(got, { finish: answer.finishReason, tokens: answer.usage.outputTokens });
        else {
          got.text += delta;
          got.pieces++;
        }
      }
      return got;
    };
  },

  async sdk(baseURL, model) {
    const { OpenAI } = await import("openai");
    const client = new OpenAI({ baseURL, apiKey: "none" });
    return async () => {
      const got = { text: "", pieces: 0, finish: "", tokens: 0 };
      const request = { model, messages: MESSAGES, stream: true, stream_options: { include_usage: true } };
      for await (const { choices, usage } of await client.chat.completions.create(request)) {
        if (usage) got.tokens = usage.completion_tokens;
        if (choices[0]?.finish_reason) got.finish = choices[0].finish_reason;
        if (!choices[0]?.delta.content) continue;
        got.text += choices[0].delta.content;
        got.pieces++;
      }
      return got;
    };
  },
};

/**
 * A sample is the process's CPU milliseconds for one call, over all its threads. Every answer is checked.
 * @param {keyof typeof CLIENTS} client @param {string} url @param {number} count
 */
export async function stream(client, url, count) {
  const call = await CLIENTS[client](url, String(count));
  const expected = piecesOf(count).join("");
  const sample = async (chunks) => {
    const calls = Math.ceil(chunks / count);
    const before = process.cpuUsage();
    for (let made = 0; made < calls; made++) {
      const { text, pieces, finish, tokens } = await call();
      assert(text === expected && pieces === count && finish === "stop" && tokens === count);
    }
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000 / calls;
  };
  await sample(WARM_UP_CHUNKS);
  return () => sample(SAMPLE_CHUNKS);
}
