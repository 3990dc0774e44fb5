/** Runs model ops on Operonx, and the graphs that it packs on Millrace, against one server. Requests and results must agree. */
import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { createEngine } from "millrace";
import { createResources } from "millrace/ai";
import { loadGraph } from "millrace/spec";
import { afterAll, expect, test } from "vitest";
import { modelServer, type Reply } from "../model-server.js";

type Fields = Record<string, unknown>;
type Case = [name: string, kind: string, options: Fields, inputs: Fields, ...replies: Reply[]];

const a = { resource: "a" };
const messages = [{ role: "user", content: "Hello" }];
const hi = { content: "Hi there, you." };
const add = {
  name: "add",
  description: "Adds.",
  parameters: { type: "object", properties: { x: { type: "number" } } },
};
const called = { id: "c", type: "function", function: { name: "add", arguments: '{"x":1}' } };
const withTools = {
  messages: [
    ...messages,
    { role: "assistant", content: null, tool_calls: [called] },
    { role: "tool", tool_call_id: "c", content: "2" },
  ],
  tools: [{ type: "function", function: add }],
  tool_choice: { type: "function", function: { name: "add" } },
};
const settings = {
  temperature: 0.7,
  max_tokens: 9,
  top_p: 0.5,
  stop: ["x"],
  seed: 3,
  frequency_penalty: 1,
  presence_penalty: -1,
};
const json = { response_format: { type: "json_object" }, logprobs: true, top_logprobs: 2, n: 1, user: "u" };
const streaming = { ...a, stream: true };
const asking = { ...a, template: "Rate {film}", fields: ["mood: str"], validators: { mood: ["good", "bad"] } };
const retrying = { ...asking, until: "error == None", max_iterations: 3, error: "init" };
const [good, odd] = [{ content: "<mood>good</mood>" }, { content: "<mood>odd</mood>" }];
const film = { film: "Heat" };

const CASES: Case[] = [
  ["a plain call", "llm", a, { messages }, hi],
  ["settings", "llm", a, { messages, ...settings }, { ...hi, finish: "length" }],
  ["JSON and other fields", "llm", a, { messages, ...json }, { content: "{}", more: { reasoning_content: "Hm." } }],
  [
    "tools",
    "llm",
    a,
    withTools,
    {
      calls: [
        ["add", '{"x":2}'],
        ["add", "{broken"],
      ],
    },
  ],
  ["ratios", "llm", { resource: ["a", "b"], ratios: [0, 1] }, { messages }, hi],
  ["fallbacks", "llm", { ...a, fallback: ["b", "c"] }, { messages }, 400, 400, hi],
  ["a failure", "llm", a, { messages }, 400],
  ["a stream", "llm", streaming, { messages }, hi],
  [
    "a fallback in mid-stream",
    "llm",
    { ...streaming, fallback: ["b"] },
    { messages },
    { content: "No no", breaks: true },
    hi,
  ],
  ["a stream that breaks", "llm", streaming, { messages }, { content: "No no", breaks: true }],
  ["chat()", "chat", { ...a, template: { system: "Be brief.", user: "Rate {film}" } }, film, hi],
  ["ask()", "ask", asking, film, good],
  ["ask() that retries", "ask", retrying, film, odd, good],
  ["embeddings", "embedding", a, { texts: ["one", "three"] }],
  ["one embedding", "embedding", a, { texts: "one" }],
  ["reranked texts", "rerank", a, { query: "q", documents: ["ab", "abcd", "a"], top_k: 2 }],
  [
    "reranked objects",
    "rerank",
    a,
    { query: "q", documents: [{ content: "a" }, { content: "abcd", id: 7 }], threshold: 0.1 },
  ],
];

function resourcesAt(url: string): Fields {
  const model = (name: string) => ({ api_type: "openai", model: `model-${name}`, api_key: "none", base_url: url });
  return {
    llm: { a: model("a"), b: model("b"), c: model("c") },
    embedding: { a: { api_type: "vllm", model: "e", base_url: `${url}/embeddings`, dimensions: 3 } },
    reranking: { a: { api_type: "vllm", model: "r", base_url: `${url}/rerank` } },
  };
}

const server = await modelServer();
const folder = mkdtempSync(join(tmpdir(), "millrace-operonx-"));
afterAll(() => {
  server.close();
  rmSync(folder, { recursive: true });
});

const callers = CASES.map(([, , , , ...replies]) => server.caller(replies));
const given = CASES.map(([, kind, options, inputs], at) => ({
  kind,
  options,
  inputs,
  resources: resourcesAt(callers[at]!.url),
}));
const file = join(folder, "records.json");
await promisify(execFile)(process.env.OPERONX_PYTHON!, [
  join(import.meta.dirname, "models.py"),
  JSON.stringify(given),
  file,
]);
const records: { graph: Fields; result: Fields }[] = JSON.parse(readFileSync(file, "utf8"));

/** Leaves out how the same thing is spelt on the wire, and the `top_p` that Operonx adds. */
function compared({ stream, encoding_format: _format, top_p, max_completion_tokens, ...rest }: Fields): Fields {
  return {
    max_tokens: max_completion_tokens,
    ...rest,
    stream: stream === true,
    top_p: top_p === 0.1 ? undefined : top_p,
  };
}

test.each(CASES.map(([name, , , inputs, ...replies], at) => ({ name, inputs, replies, at })))(
  "$name",
  async ({ inputs, replies, at }) => {
    const { graph, result } = records[at]!;
    const { url, requests } = server.caller(replies);
    const engine = createEngine({ threads: 0, resources: createResources(resourcesAt(url)) });
    const ours = await engine.run(loadGraph(graph, { onWarning: () => {} }), inputs);
    await engine.close();
    expect(requests).toHaveLength(replies.length || 1);
    expect(requests.map(compared)).toEqual(callers[at]!.requests.map(compared));
    expect(ours).toEqual(result);
    // Both engines pass over a failed op, so two failures must not pass for agreement.
    expect(Object.keys(result).length === 0).toBe(replies.at(-1) === 400);
  },
);
