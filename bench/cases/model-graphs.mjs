// Graphs of model calls, against a loopback server that answers at once. `rivals/graphbit` has the same graphs.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { createEngine, graph } from "millrace";
import { chat, createResources } from "millrace/ai";
import { sampler } from "../measure.mjs";
import { programSampler } from "../rivals/program.mjs";

const ANSWERS = { chain: "<4>", fanOut: "<21>" };
const WARM_UP_MS = 2000;

/** Answers with one more than the sum of the prompt's numbers, so that the last answer depends on every call. */
export async function server() {
  const server = createServer(async (request, response) => {
    const { model, messages } = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const numbers = new Set(messages.at(-1).content.match(/(?<=<)\d+(?=>)/g));
    const content = `<${[...numbers].reduce((sum, number) => sum + Number(number), 1)}>`;
    const choices = [{ index: 0, finish_reason: "stop", message: { role: "assistant", content } }];
    const usage = { prompt_tokens: 10, completion_tokens: 3, total_tokens: 13 };
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ id: "chatcmpl-1", object: "chat.completion", created: 0, model, choices, usage }));
  });
  await once(server.listen({ host: "127.0.0.1", port: 0, backlog: 4096 }), "listening");
  return { port: server.address().port };
}

/** A model call on these answers. @param {...unknown} answers */
function ask(...answers) {
  const named = Object.fromEntries(answers.map((answer, at) => [`a${at}`, answer]));
  const template = `${Object.keys(named)
    .map((name) => `{${name}}`)
    .join(" ")} Add these, and one.`;
  return chat({ resource: "main", template })(named).content;
}

const SHAPES = {
  chain: () => ({ answer: ask(ask(ask("<1>"))) }),
  fanOut: () => ({ answer: ask(...[1, 2, 3, 4, 5].map((n) => ask(`<${n}>`))) }),
};

/** @param {keyof SHAPES} shape @param {number} runs */
const checker = (shape, runs) => (answers) => assert.deepEqual(answers, Array(runs).fill(ANSWERS[shape]));

/** @param {string} base_url @param {keyof SHAPES} shape @param {number} runs */
export function ours(base_url, shape, runs) {
  const main = { api_type: "openai", model: "bench", api_key: "no-key-needed", base_url };
  const engine = createEngine({ resources: createResources({ llm: { main } }) });
  const built = graph(shape, SHAPES[shape]);
  const run = async () => (await engine.run(built, {})).answer;
  return sampler(() => Promise.all(Array.from({ length: runs }, run)), checker(shape, runs), 1, WARM_UP_MS);
}

/** @param {string[]} commandLine @param {string} url @param {keyof SHAPES} shape @param {number} runs */
export function rival(commandLine, url, shape, runs) {
  return programSampler([...commandLine, url, shape, String(runs)], checker(shape, runs));
}
