/** `embed` and `rerank`, and their services: the real SDKs against loopback servers. */
import type { ServerResponse } from "node:http";
import { createResources, type Embedder, type EmbedOptions, embed, type Reranker, rerank } from "millrace/ai";
import { topK } from "millrace/ops";
import { afterEach, describe, expect, test, vi } from "vitest";
import { aborted, engineFor, failure, gate, range, sleep } from "../helpers.js";
import { type Json, KEY, listen, type Received, sendJson } from "./providers/loopback.js";

afterEach(() => vi.unstubAllEnvs());

const quick = { retry: { attempts: 3, delayMs: 1 } };
/** Of length 1, so that normalising leaves it alone. */
const vectorOf = (text: string) => [Math.cos(text.length), 0, Math.sin(text.length), 0];
const textsOf = (count: number) => range(count).map((at) => "é".repeat(at + 1));
const base64 = (vector: number[]) => Buffer.from(Float32Array.from(vector).buffer).toString("base64");

function engineWith(category: string, entry: object) {
  const onWarning = (message: string) => expect.unreachable(message);
  return engineFor({ resources: createResources({ [category]: { main: entry } }, { onWarning }) });
}

const embedWith = (entry: object, texts: string[], options?: Partial<EmbedOptions>) =>
  engineWith("embedding", entry).run(embed({ resource: "main", ...quick, ...options }), { texts });

describe("embed", () => {
  const own = (embed: Embedder["embed"], batchSize?: number) =>
    engineFor({ resources: { "embedding:main": { model: "own", batchSize, embed } } });
  const matrixOf = (texts: readonly string[]) => ({
    data: Float32Array.from(texts.flatMap(vectorOf)),
    rows: texts.length,
    cols: 4,
  });

  test("keeps the order when batches finish out of turn, and topK takes the result", async () => {
    const sizes: number[] = [];
    const engine = own(async (texts) => {
      await sleep(sizes.push(texts.length) === 1 ? 20 : 0);
      return matrixOf(texts);
    }, 4);
    const texts = textsOf(10);
    const { vectors, model } = await engine.run(embed({ resource: "main", batchSize: 100 }), { texts });
    expect({ vectors, model, sizes }).toEqual({ vectors: matrixOf(texts), model: "own", sizes: [4, 4, 2] });
    const { indices } = await engine.run(topK, { vectors, query: vectors.data.slice(28, 32), k: 1 });
    expect([...indices]).toEqual([7]);
  });

  test("gives an empty matrix for no texts, without a call", async () => {
    const { vectors } = await own(() => expect.unreachable()).run(embed({ resource: "main" }), { texts: [] });
    expect(vectors).toEqual({ data: new Float32Array(0), rows: 0, cols: 0 });
  });

  test.each<[string, (texts: readonly string[]) => unknown]>([
    ["0 vectors for 1 texts", () => matrixOf([])],
    ["NaN", () => ({ data: Float32Array.of(Number.NaN), rows: 1, cols: 1 })],
    [
      "width 1 and then of width 2",
      ([text]) => ({ data: new Float32Array(text!.length), rows: 1, cols: text!.length }),
    ],
    ["Float32Array", () => [[1]]],
  ])("refuses an answer: %s", async (message, answer) => {
    const run = own(async (texts) => answer(texts) as never, 1).run(embed({ resource: "main" }), { texts: textsOf(2) });
    expect((await failure(run)).message).toContain(message);
  });

  test("stops the other batches when one fails", async () => {
    const signals: AbortSignal[] = [];
    const engine = own(
      (_, { signal }) => (signals.push(signal) === 2 ? Promise.reject(new Error("no")) : aborted(signal)),
      1,
    );
    await failure(engine.run(embed({ resource: "main", retry: false }), { texts: textsOf(9) }));
    expect(signals.map((signal) => signal.aborted)).toEqual([true, true, true]);
  });

  test("closes an open breaker with a job of many batches", async () => {
    let isDown = true;
    const { url } = await listen(({ body }, response) =>
      sendJson(response, isDown ? 500 : 200, body.inputs.map(vectorOf)),
    );
    const engine = engineWith("embedding", { api_type: "tei", base_url: url, breaker: { failures: 1, reset_ms: 1 } });
    const once = embed({ resource: "main", batchSize: 1, retry: false });
    await failure(engine.run(once, { texts: ["a"] }));
    isDown = false;
    await sleep(5);
    expect((await engine.run(once, { texts: textsOf(5) })).vectors.rows).toBe(5);
  });

  test("refuses bad options and input", async () => {
    expect(() => embed({ resource: "a", fallback: "b" } as never)).toThrow('no option "fallback"');
    expect(() => embed({} as never)).toThrow('"resource" must name');
    const run = own(() => expect.unreachable()).run(embed({ resource: "main" }), { texts: ["a", 1] as never });
    expect((await failure(run)).message).toContain('"texts[1]" must be a string');
  });
});

describe("rerank", () => {
  const scoring = (scores: number[]): Reranker => ({ rerank: async () => scores });
  const input = { query: "q", documents: ["a", "b", "c", "d"] };

  test("is best first and stable, and falls back from a model that miscounts", async () => {
    const engine = engineFor({
      resources: { "reranking:bad": scoring([1]), "reranking:good": scoring([1, 2, -1, 2]) },
    });
    const ranked = rerank({ resource: "bad", fallback: "good" });
    expect(await engine.run(ranked, { ...input, k: 3 })).toEqual({ indices: [1, 3, 0], scores: [2, 2, 1] });
    expect((await engine.run(ranked, { ...input, k: 9 })).indices).toEqual([1, 3, 0, 2]);
    expect(await engine.run(ranked, { query: "q", documents: [] })).toEqual({ indices: [], scores: [] });
    expect((await failure(engine.run(rerank({ resource: "bad" }), input))).message).toContain("1 scores for 4");
    expect((await failure(engine.run(ranked, { ...input, k: -1 }))).message).toContain('"k" must be');
  });
});

interface Service {
  name: string;
  category: "embedding" | "reranking";
  entry(url: string): object;
  path: string;
  /** The header that holds the key. */
  header: string;
  /** The most texts that it takes at once. */
  limit: number;
  texts(body: Json): string[];
  answer(texts: string[], body: Json): unknown;
}

const openai = {
  category: "embedding",
  path: "/v1/embeddings",
  header: "authorization",
  limit: 2048,
  texts: (body: Json) => body.input,
  answer: (texts: string[], body: Json) => ({
    object: "list",
    data: texts
      .map((text, index) => ({
        index,
        embedding: body.encoding_format === "base64" ? base64(vectorOf(text)) : vectorOf(text),
      }))
      .reverse(),
  }),
} as const;
const tei = {
  category: "embedding",
  header: "authorization",
  limit: 32,
  texts: (body: Json) => body.inputs,
  answer: (texts: string[]) => texts.map(vectorOf),
} as const;
const scored = (texts: string[], name = "score") =>
  texts.map((text, index) => ({ index, [name]: text.length })).reverse();
const DEPLOYMENT = "/openai/deployments/m/embeddings?api-version=2024-10-21";
const operonx = { model: "m", dimensions: 4, embed_batch_size: null };

const SERVICES: Service[] = [
  { ...openai, name: "openai", entry: (url) => ({ api_type: "openai", model: "m", base_url: `${url}/v1` }) },
  { ...openai, name: "vllm as Operonx has it", entry: (url) => ({ ...operonx, base_url: `${url}/v1/embeddings` }) },
  {
    ...openai,
    name: "ollama, which gives floats for base64 (pitfall 41)",
    entry: (url) => ({ api_type: "ollama", model: "m", base_url: url }),
    answer: (texts) => openai.answer(texts, {}),
  },
  {
    ...openai,
    name: "azure",
    path: DEPLOYMENT,
    header: "api-key",
    entry: (url) => ({ api_type: "azure", model: "m", azure_endpoint: url }),
  },
  {
    ...openai,
    name: "azure as Operonx has it",
    path: DEPLOYMENT,
    entry: (url) => ({ ...operonx, api_type: "azure", base_url: url + DEPLOYMENT }),
  },
  {
    ...openai,
    name: "azure's v1",
    path: "/openai/v1/embeddings",
    header: "api-key",
    entry: (url) => ({
      api_type: "azure",
      azure_deployment: "d",
      api_version: "v1",
      azure_endpoint: `${url}/openai/v1/`,
    }),
    texts: (body) => body.model === "d" && body.input,
  },
  {
    name: "gemini",
    category: "embedding",
    entry: (url) => ({ api_type: "gemini", model: "gemini-embedding-001", base_url: url }),
    path: "/v1beta/models/gemini-embedding-001:batchEmbedContents",
    header: "x-goog-api-key",
    limit: 100,
    texts: (body) => body.requests.map((request: Json) => request.content.parts[0].text),
    answer: (texts) => ({ embeddings: texts.map((text) => ({ values: vectorOf(text).map((value) => value / 2) })) }),
  },
  { ...tei, name: "tei", path: "/embed", entry: (url) => ({ ...operonx, api_type: "tei", base_url: `${url}/embed` }) },
  { ...tei, name: "huggingface", path: "/", entry: (url) => ({ api_type: "huggingface", base_url: url }) },
  {
    ...tei,
    name: "tei",
    category: "reranking",
    path: "/rerank",
    entry: (url) => ({ api_type: "tei", base_url: url }),
    texts: (body) => body.query === "q" && body.texts,
    answer: (texts) => scored(texts),
  },
  {
    name: "vllm",
    category: "reranking",
    entry: (url) => ({ model: "m", api_version: "1", base_url: `${url}/v1/rerank` }),
    path: "/v1/rerank",
    header: "authorization",
    limit: Infinity,
    texts: (body) => body.query === "q" && body.model === "m" && body.documents,
    answer: (texts) => ({ id: "r", results: scored(texts, "relevance_score") }),
  },
  {
    name: "pinecone",
    category: "reranking",
    entry: (url) => ({ api_type: "pinecone", model: "bge-reranker-v2-m3", base_url: `${url}/rerank` }),
    path: "/rerank",
    header: "api-key",
    limit: 100,
    texts: (body) =>
      body.query === "q" && body.top_n === body.documents.length && body.documents.map(({ text }: Json) => text),
    answer: (texts, { model }) => ({ model, data: scored(texts), usage: { rerank_units: 1 } }),
  },
];

async function serve(service: Service, instead?: (response: ServerResponse) => unknown) {
  const requests: Received[] = [];
  const { url } = await listen((request, response) => {
    requests.push(request);
    if (instead) return instead(response);
    const texts = request.url.pathname + request.url.search === service.path && service.texts(request.body);
    if (!texts || texts.length > service.limit || texts.includes(""))
      return sendJson(response, 400, { error: "Refused" });
    sendJson(response, 200, service.answer(texts, request.body));
  });
  return { url, requests, entry: { ...service.entry(url), api_key: KEY } };
}

describe.each(SERVICES)("$category from $name", (service) => {
  function run(entry: object, texts: string[], signal?: AbortSignal): Promise<Json> {
    const engine = engineWith(service.category, entry);
    const options = { resource: "main", retry: false };
    return service.category === "embedding"
      ? engine.run(embed(options), { texts }, { signal })
      : engine.run(rerank(options), { query: "q", documents: texts }, { signal });
  }

  test("answers for each text in order, within the service's limit", async () => {
    const { entry, requests } = await serve(service);
    const texts = ["", ...textsOf(140).slice(1)];
    const result = await run(entry, texts);
    if (service.category === "reranking") expect(result.indices).toEqual(range(140).reverse());
    else
      expect([...result.vectors.data]).toEqual(
        textsOf(140)
          .flatMap(vectorOf)
          .map((value) => expect.closeTo(value, 5)),
      );
    expect(requests[0]!.headers[service.header]).toMatch(new RegExp(`^(Bearer )?${KEY}$`));
  });

  test("sends half of a surrogate pair as a replacement character", async () => {
    const { entry, requests } = await serve(service);
    await run(entry, ["😀 \ud83d"]);
    expect(service.texts(requests[0]!.body)).toEqual(["😀 \ufffd"]);
  });

  test.runIf(service.limit === tei.limit)("keeps each request within 2 MB", async () => {
    const { entry, requests } = await serve(service);
    const result = await run(entry, ["水".repeat(300_000), "\n".repeat(400_000), "a".repeat(350_000)]);
    expect(requests.map(({ body }) => service.texts(body).length)).toEqual([2, 1]);
    expect(result).toMatchObject(service.category === "reranking" ? { indices: [1, 2, 0] } : { vectors: { rows: 3 } });
  });

  test.each([400, 429, 503])(
    "makes one attempt at a %i, and keeps its status and wait but not the key",
    async (status) => {
      const refuse = (response: ServerResponse) =>
        sendJson(response, status, { error: { message: `Not ${KEY} now` } }, { "retry-after": "7" });
      const { entry, requests } = await serve(service, refuse);
      const error = await failure(run(entry, ["a"]));
      expect(error.cause).toMatchObject({ status, retryAfterMs: 7000, retryable: status !== 400 });
      expect(error.message).toMatch(/Not \S+ now/);
      expect(error.message).not.toContain(KEY);
      expect(requests).toHaveLength(1);
    },
  );

  test("does not follow a redirect with its key", async () => {
    const elsewhere = await serve(service);
    const location = elsewhere.url + service.path;
    const { entry } = await serve(service, (response) => response.writeHead(307, { location }).end());
    const error = await failure(run(entry, ["a"]));
    expect(error.cause).toMatchObject({ status: 307, retryable: false, message: expect.stringContaining("redirects") });
    expect(elsewhere.requests).toEqual([]);
  });

  test("hangs up when it is cancelled, and refuses an answer with nothing in it", async () => {
    const [controller, closed] = [new AbortController(), gate()];
    const stalled = await serve(service, (response) => response.on("close", closed.open) && controller.abort());
    await expect(run(stalled.entry, ["a"], controller.signal)).rejects.toThrow();
    await closed.opened;
    const empty = await serve(service, (response) => sendJson(response, 200, {}));
    expect((await failure(run(empty.entry, ["a"]))).cause).toMatchObject({ code: "MODEL_FAILED" });
  });

  test("takes no key from the environment", async () => {
    for (const name of [
      "OPENAI_API_KEY",
      "OPENAI_ORG_ID",
      "AZURE_OPENAI_API_KEY",
      "GEMINI_API_KEY",
      "PINECONE_API_KEY",
      "HF_TOKEN",
    ])
      vi.stubEnv(name, "from-outside");
    vi.stubEnv("OPENAI_CUSTOM_HEADERS", "x-secret: from-outside");
    const { entry, requests } = await serve(service);
    const resources = createResources(
      { [service.category]: { main: { ...entry, api_key: null } } },
      { onWarning() {} },
    );
    const asked = service.category === "embedding" ? embed : rerank;
    const outcome = await engineFor({ resources })
      .run(asked({ resource: "main" }) as never, { texts: ["a"], query: "q", documents: ["a"] } as never)
      .catch((error) => error.message);
    if (["gemini", "pinecone"].includes(service.name)) expect(outcome).toContain("api_key is missing");
    else expect(requests).toHaveLength(1);
    expect(JSON.stringify(requests.map(({ headers }) => headers))).not.toMatch(/from-outside|authorization/);
  });
});

describe("an embedding entry", () => {
  test("asks for a width only where it can be had, and otherwise checks it", async () => {
    const { entry, requests } = await serve(SERVICES[0]!);
    const models = [];
    for (const fields of [{ model: "text-embedding-3-small" }, {}, { shorten: true }])
      models.push((await embedWith({ ...entry, dimensions: 4, ...fields }, ["a"])).model);
    expect(requests.map(({ body }) => body.dimensions)).toEqual([4, undefined, 4]);
    expect(models).toEqual(["text-embedding-3-small (dimensions=4)", "m", "m (dimensions=4)"]);
    expect((await failure(embedWith({ ...entry, dimensions: 3 }, ["a"]))).message).toContain(
      "width 4, but its dimensions is 3",
    );
  });

  test("adds the prefix, and for Gemini the task, that goes with the purpose", async () => {
    const { entry, requests } = await serve(SERVICES.find(({ name }) => name === "gemini")!);
    const prefixed = { ...entry, dimensions: 4, query_prefix: "query: ", document_prefix: "passage: " };
    const [query, document] = [
      await embedWith(prefixed, ["a"], { purpose: "query" }),
      await embedWith(prefixed, ["a"]),
    ];
    expect(requests.map(({ body }) => body.requests[0])).toMatchObject([
      { content: { parts: [{ text: "query: a" }] }, taskType: "RETRIEVAL_QUERY", outputDimensionality: 4 },
      { content: { parts: [{ text: "passage: a" }] }, taskType: "RETRIEVAL_DOCUMENT" },
    ]);
    expect(query.model).toBe(
      'gemini-embedding-001 (dimensions=4, query_prefix="query: ", document_prefix="passage: ")',
    );
    expect(document.model).toBe(query.model);
  });

  test("keeps a request under OpenAI's limit on tokens", async () => {
    const { entry, requests } = await serve(SERVICES[0]!);
    expect((await embedWith(entry, Array(40).fill("a".repeat(9000)))).vectors.rows).toBe(40);
    expect(requests.map(({ body }) => body.input.length)).toEqual([36, 4]);
  });

  test.each([
    [
      "one index for each",
      [
        { index: 0, embedding: [1] },
        { index: 0, embedding: [1] },
      ],
    ],
    ["width 1 and of width 2", [{ embedding: [1] }, { embedding: [1, 2] }]],
    ["not a vector of numbers", [{ embedding: [1] }, { embedding: [null] }]],
  ])("refuses rows: %s", async (message, data) => {
    const { entry } = await serve(SERVICES[0]!, (response) => sendJson(response, 200, { data }));
    expect((await failure(embedWith(entry, ["a", "b"]))).message).toContain(message);
  });
});

test.each([
  { name: "openai", error: { code: "insufficient_quota", message: "Pay" }, cause: { retryable: false } },
  { name: "gemini", error: { message: "Wait", details: [{}, { retryDelay: "2.5s" }] }, cause: { retryAfterMs: 2500 } },
])("a 429 from $name is read as it is for chat", async ({ name, error, cause }) => {
  const service = SERVICES.find((listed) => listed.name === name)!;
  const { entry } = await serve(service, (response) => sendJson(response, 429, { error }));
  expect((await failure(embedWith(entry, ["a"], { retry: false }))).cause).toMatchObject(cause);
});

test.each([
  { model: "gemini-embedding-001", purpose: "query", text: "a", taskType: "RETRIEVAL_QUERY" },
  { model: "gemini-embedding-2", purpose: "query", text: "task: search result | query: a", taskType: undefined },
  { model: "gemini-embedding-2", purpose: "document", text: "title: none | text: a", taskType: undefined },
] as const)("$model is told of a $purpose in the way that it reads", async ({ model, purpose, text, taskType }) => {
  const service = SERVICES.find(({ name }) => name === "gemini")!;
  const { entry, requests } = await serve(service, (response) => sendJson(response, 200, service.answer(["a"], {})));
  await embedWith({ ...entry, model }, ["a"], { purpose });
  const [sent] = requests[0]!.body.requests;
  expect([sent.content.parts[0].text, sent.taskType]).toEqual([text, taskType]);
});
