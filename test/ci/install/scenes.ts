/** For each row of the table of peers: the files and loopback servers that it needs, and what its program must print. */
import { connect } from "node:net";
import { join } from "node:path";
import { transformSync } from "rolldown/utils";
import { expect } from "vitest";
import { encoder, TOKENIZER_FILES } from "../../ai/onnx-models.js";
import { anthropicWire } from "../../ai/providers/anthropic-wire.js";
import { bedrockWire } from "../../ai/providers/bedrock-wire.js";
import { geminiWire } from "../../ai/providers/gemini-wire.js";
import { KEY, listen, sendJson, serve, type Wire } from "../../ai/providers/loopback.js";
import { chatWire, socketWire } from "../../ai/providers/openai-wires.js";
import { docx, paragraph, pdf, xlsx } from "../../rag/load-files.js";
import { REPOSITORY, read, type User } from "./user.js";

interface Scene {
  /** Its name in programs.mjs. */
  readonly program: string;
  readonly given?: object;
  readonly expected: unknown;
}

async function chat(wire: Wire): Promise<Scene & { given: object; url: string }> {
  const { entry, url } = await serve(wire, [{ pieces: ["Mill", "race"] }]);
  return { program: "chat", given: entry, url, expected: { whole: "Millrace", streamed: "Millrace" } };
}

/** The entry's address refuses every plain request, so only a tunnel through the proxy gets an answer. */
async function chatThroughProxy(): Promise<Scene> {
  const scene = await chat(chatWire);
  const proxy = await listen((_request, response) => sendJson(response, 405, {}));
  proxy.server.on("connect", (_request, client) => {
    const onward = connect(Number(new URL(scene.url).port), "127.0.0.1");
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    for (const side of [client, onward]) side.on("error", () => {});
    client.pipe(onward).pipe(client);
  });
  return { ...scene, given: { ...scene.given, base_url: `${proxy.url}/v1`, proxy: proxy.url } };
}

function document(name: string, content: string | Uint8Array, text = "Water turns the wheel") {
  return (user: User): Scene => {
    user.write(name, content);
    return { program: "load", given: { name }, expected: expect.stringContaining(text) };
  };
}

const RUSSIAN = "Вода вращает колесо старой мельницы, и мельник мелет зерно весь день. ".repeat(5);
const inWindows1251 = (text: string) =>
  Uint8Array.from(text, (letter) => letter.charCodeAt(0) - (letter >= "А" ? 0x350 : 0));
const RESUMED = { paused: "paused", resumed: { status: "done", output: { answer: "yes" } } };
const DOUBLED = { status: "done", output: { n: 42 } };
const { TEST_POSTGRES_URL: postgres, TEST_REDIS_URL: redis } = process.env;

export const SCENES: Record<string, (user: User) => Scene | Promise<Scene>> = {
  "millrace, millrace/ops, millrace/bench": () => ({
    program: "compute",
    expected: { product: [19, 22, 43, 50], pooledCalls: 1, compared: true },
  }),
  "millrace/journal, millrace/sinks, millrace/trace": () => ({
    program: "observe",
    expected: { ...RESUMED, hasEvents: true, spans: expect.arrayContaining(["asking/ask"]) },
  }),
  "millrace/viewer": () => ({
    program: "viewer",
    expected: { page: expect.stringMatching(/^<!doctype html>/), runs: expect.stringContaining("doubled") },
  }),
  "millrace/spec": () => ({ program: "spec", expected: { output: { n: 42 }, svg: expect.stringContaining("<svg") } }),
  "millrace/ai, millrace/testing, millrace/rag": () => ({
    program: "scripted",
    expected: { content: "Scripted", found: "wheel.md" },
  }),
  "Counting tokens": () => ({ program: "tokens", expected: 2 }),
  "millrace/sqlite, on Node 20": () => ({ program: "sqlite", expected: RESUMED }),
  "millrace/postgres": () => ({ program: "postgres", given: { postgres }, expected: RESUMED }),
  "millrace/queue": () => ({ program: "queue", given: { postgres, redis }, expected: { n: 42 } }),
  "millrace/remote"(user) {
    user.write("broker.mjs", transformSync("broker.ts", read("test/ci/queue/memory-broker.ts")).code);
    return { program: "ownBroker", given: { postgres }, expected: { n: 42 } };
  },
  "millrace/server": () => ({ program: "app", expected: expect.objectContaining(DOUBLED) }),
  "The serve command": () => ({ program: "serve", expected: expect.objectContaining(DOUBLED) }),
  "Graphs served as MCP tools": () => ({ program: "mcpServer", expected: { n: 42 } }),
  "Tools from an MCP server": () => ({
    program: "mcpClient",
    given: { script: join(REPOSITORY, "test/fixtures/mcp-server.mjs") },
    expected: expect.objectContaining({ text: "own hello" }),
  }),
  "OpenAI, Azure and services in their format": () => chat(chatWire),
  "OpenAI over a WebSocket": () => chat(socketWire),
  "OpenAI through a proxy": chatThroughProxy,
  Anthropic: () => chat(anthropicWire),
  Gemini: () => chat(geminiWire),
  Bedrock: () => chat(bedrockWire),
  async "Hugging Face's embedding service"() {
    const { url } = await listen(({ body }, response) =>
      sendJson(
        response,
        200,
        body.inputs.map(() => [0, 1]),
      ),
    );
    return { program: "embed", given: { api_type: "huggingface", base_url: url, api_key: KEY }, expected: [0, 1] };
  },
  async "Pinecone's reranker"() {
    const data = [
      { index: 1, score: 0.9 },
      { index: 0, score: 0.1 },
    ];
    const { url } = await listen((_request, response) =>
      sendJson(response, 200, { model: "m", data, usage: { rerank_units: 1 } }),
    );
    return {
      program: "rerank",
      given: { api_type: "pinecone", model: "m", base_url: `${url}/rerank`, api_key: KEY },
      expected: [1, 0],
    };
  },
  "Local models"(user) {
    for (const [name, content] of Object.entries({ ...TOKENIZER_FILES, "model.onnx": encoder() }))
      user.write(`model/${name}`, content);
    // The four tokens of "[CLS] a b [SEP]", each on its own axis.
    return {
      program: "embed",
      given: { api_type: "onnx", model: join(user.folder, "model") },
      expected: [0, 0, 0.5, 0.5, 0.5, 0.5, 0, 0],
    };
  },
  "sqliteVectorStore, on Node 20": () => ({ program: "vectorFile", expected: "wheel.md" }),
  "Text in a legacy code page": document("old.txt", inWindows1251(RUSSIAN), "Вода вращает колесо"),
  HTML: document("page.html", "<p>Water turns the <span>wheel</span></p>"),
  XML: document("feed.xml", "<feed><title>Water turns the wheel</title></feed>"),
  PDF: document("paper.pdf", pdf(["BT /F 12 Tf 50 700 Td (Water turns the wheel) Tj ET"])),
  Word: document("letter.docx", docx(paragraph("Water turns the wheel"))),
  Excel: document(
    "book.xlsx",
    xlsx({ Mills: '<sheetData><row r="1"><c r="A1" t="s"><v>0</v></c></row></sheetData>' }, ["Water turns the wheel"]),
  ),
  otelBackend: () => ({ program: "otel", expected: expect.arrayContaining([expect.stringContaining("twice")]) }),
  async langfuseBackend() {
    let received = "";
    const { url } = await listen(({ text }, response) => {
      received += text;
      sendJson(response, 200, { received });
    });
    return { program: "langfuse", given: { url }, expected: expect.stringContaining("twice") };
  },
};
