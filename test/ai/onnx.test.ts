/** Local models, on tiny ones of the test's own, and their download from a loopback hub. */
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import type { ServerResponse } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { createEngine } from "millrace";
import { createResources, type DownloadProgress, embed, onnx, type ResourceOptions, rerank } from "millrace/ai";
import { afterAll, describe, expect, test } from "vitest";
import { engineFor, failure, gate, range } from "../helpers.js";
import {
  CROSS_ENCODER,
  DOUBLER,
  EXTERNAL_WEIGHTS,
  encoder,
  HALF_DOUBLER,
  QUANTISED,
  TOKENIZER_FILES,
  VOCABULARY,
} from "./onnx-models.js";
import { listen, type Received } from "./providers/loopback.js";

type Files = Record<string, string | Uint8Array>;

const root = mkdtempSync(join(tmpdir(), "millrace-onnx-"));
afterAll(() => rmSync(root, { recursive: true, force: true }));

function folderWith(files: Files = {}) {
  const folder = mkdtempSync(join(root, "model-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

const strictly: ResourceOptions = { onWarning: (message) => expect.unreachable(message) };
const ENCODER = { ...TOKENIZER_FILES, "model.onnx": encoder() };
const once = embed({ resource: "main", retry: false });

const embedder = (entry: object, options?: ResourceOptions) =>
  engineFor({
    resources: createResources({ embedding: { main: { api_type: "onnx", ...entry } } }, { ...strictly, ...options }),
  });

/** What the tiny encoder should give for these tokens. */
function unit(tokens: string) {
  const counts = VOCABULARY.map((token) => tokens.split(" ").filter((other) => other === token).length);
  return counts.map((count) => expect.closeTo(count / Math.hypot(...counts), 6));
}

describe("a local embedder", () => {
  test("pools without the padding, in order, and cuts a long text but not its special tokens", async () => {
    const engine = embedder({ model: folderWith(ENCODER), dimensions: 8 });
    const texts = ["", "As b", `${"c ".repeat(5000)}a`, "zebra", `${" ".repeat(9000)}b`];
    const tokens = ["", "a ##s b", "c c c c c c c c c", "[UNK]", "b"];
    const { vectors } = await engine.run(once, { texts: range(300).map((at) => texts[at % 5]!) });
    expect([...vectors.data]).toEqual(range(300).flatMap((at) => unit(`[CLS] ${tokens[at % 5]} [SEP]`)));

    const controller = new AbortController();
    const calls = range(20).map((at) =>
      engine.run(once, { texts: ["a", "b"] }, { signal: at === 7 ? controller.signal : undefined }),
    );
    setImmediate(() => controller.abort());
    const outcomes = (await Promise.allSettled(calls)).filter((_, at) => at !== 7);
    for (const outcome of outcomes) expect(outcome).toMatchObject({ value: { vectors: { rows: 2 } } });
  });

  test("can take the first token, and shorten", async () => {
    const engine = embedder({
      api_type: "hf",
      model: folderWith(ENCODER),
      pooling: "cls",
      dimensions: 3,
      shorten: true,
    });
    const { vectors, model } = await engine.run(once, { texts: ["a b"] });
    expect([...vectors.data]).toEqual([0, 0, 1]);
    expect(model).toMatch(/^onnx-\w{16} \(pooling="cls", dimensions=3\)$/);
  });

  test("keeps a quantised model's vectors apart from the rest of the batch", async () => {
    const engine = embedder({ model: folderWith({ ...ENCODER, "model.onnx": QUANTISED }) });
    const { vectors } = await engine.run(once, { texts: ["a", "c"] });
    expect([...vectors.data.slice(0, 8)]).toEqual(unit("[CLS] a [SEP]"));
  });

  test("is named by its content and not by its folder", async () => {
    const nameOf = async (files: Files) =>
      (await embedder({ model: folderWith(files) }).run(once, { texts: [] })).model;
    expect(await nameOf(ENCODER)).toBe(await nameOf(ENCODER));
    expect(await nameOf(ENCODER)).not.toBe(await nameOf({ ...ENCODER, "model.onnx": QUANTISED }));
  });

  test.each<[string, Files]>([
    ["has no tokenizer.json", { "model.onnx": encoder() }],
    ['has none of "onnx/model.onnx", "model.onnx"', TOKENIZER_FILES],
    ["model.onnx could not be loaded", { ...ENCODER, "model.onnx": "not a model" }],
  ])("says that its folder %s", async (message, files) => {
    expect((await failure(embedder({ model: folderWith(files) }).run(once, { texts: ["a"] }))).message).toContain(
      message,
    );
  });
});

test("a local cross-encoder scores pairs, and cuts the longer of the two", async () => {
  const model = folderWith({ ...TOKENIZER_FILES, "onnx/model.onnx": CROSS_ENCODER });
  const engine = engineFor({
    resources: createResources({ reranking: { main: { api_type: "onnx", model } } }, strictly),
  });
  const rank = (query: string) =>
    engine.run(rerank({ resource: "main" }), { query, documents: ["b", "a ".repeat(50), "", "a"] });
  const scores = (...logits: number[]) => logits.map((logit) => expect.closeTo(1 / (1 + Math.exp(-logit)), 6));
  expect(await rank("b b")).toEqual({ indices: [1, 3, 2, 0], scores: scores(6, 1, 0, -1) });
  expect((await rank("b ".repeat(50))).scores).toEqual(scores(4, 1, 0, -1));
});

describe("onnx", () => {
  const model_path = join(folderWith({ "double.onnx": DOUBLER }), "double.onnx");
  const entry = { model_path, input_type: "mlp", pool_size: 1, intra_threads: 1, device: "cpu" };
  const engine = createEngine({ resources: createResources({ onnx: { main: entry } }, strictly) });
  afterAll(() => engine.close());
  const inputs = {
    x: { data: Float32Array.of(1, 2, 3, 4), rows: 2, cols: 2 },
    ids: { data: [1, 2n ** 60n], dims: [2] },
    flags: { data: [true, false], dims: [2] },
    words: { data: ["né"], dims: [1] },
  };

  test("takes matrices and plain arrays, and gives plain data", async () => {
    const { outputs } = await engine.run(onnx({ resource: "main" }), { inputs });
    expect(outputs).toStrictEqual({
      y: { data: Float32Array.of(2, 4, 6, 8), dims: [2, 2] },
      ids2: { data: BigInt64Array.of(1n, 2n ** 60n), dims: [2] },
      flags2: { data: Uint8Array.of(1, 0), dims: [2] },
      words2: { data: ["né"], dims: [1] },
    });
    expect(outputs.y!.data).toHaveProperty("buffer.byteLength", 16);
  });

  test.each<[string, object]>([
    ['no input "z". It takes "x", "ids", "flags", "words"', { z: inputs.x }],
    ['also needs the input "ids"', { ids: undefined }],
    ["must be a Float32Array, not Float64Array", { x: { data: new Float64Array(2), dims: [1, 2] } }],
    ["must have the shape [n, 2], not [1, 3]", { x: { data: [1, 2, 3], dims: [1, 3] } }],
    ["has 3 values, but its shape [2, 2] needs 4", { x: { data: [1, 2, 3], dims: [2, 2] } }],
    ["cannot hold 1.5", { ids: { data: [1.5], dims: [1] } }],
    ["must be { data, dims }", { x: [1, 2] }],
    ["must be plain data", { x: () => {} }],
  ])("says: %s", async (message, change) => {
    const error = await failure(engine.run(onnx({ resource: "main" }), { inputs: { ...inputs, ...change } }));
    expect(error.message).toContain(message);
    expect(error.cause).toMatchObject({ retryable: false });
  });

  test("runs a model by its path in a script with flags, starts it again after a crash, and lets the script end", async () => {
    const script = `
      import { subscribe } from "node:diagnostics_channel";
      import { createEngine } from "millrace";
      import { onnx } from "millrace/ai";
      const children = [];
      subscribe("child_process", ({ process }) => children.push(process));
      const none = { data: [], dims: [0] };
      const inputs = { x: { data: [1, 2], dims: [1, 2] }, ids: none, flags: none, words: none };
      const engine = createEngine();
      const run = () => engine.run(onnx({ model: ${JSON.stringify(model_path)}, retry: { delayMs: 1 } }), { inputs });
      await Promise.all([run(), run(), run()]);
      children[0].kill("SIGKILL");
      console.log((await run()).outputs.y.data.join(), children.length + "");`;
    const env = { ...process.env, NODE_OPTIONS: "--input-type=module" };
    const printed = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script], { env });
    expect(printed).toEqual({ stdout: "2,4 2\n", stderr: "" });
  });
});

test("float16 goes in and comes out as bits, whether or not the runtime has a Float16Array", async () => {
  const model = folderWith({ "model.onnx": HALF_DOUBLER });
  const engine = engineFor({ resources: createResources({ onnx: { main: { model } } }, strictly) });
  const inputs = { x: { data: Uint16Array.of(0x3c00, 0xb800), dims: [2] } };
  const { outputs } = await engine.run(onnx({ resource: "main" }), { inputs });
  expect(outputs.y).toEqual({ data: Uint16Array.of(0x4000, 0xbc00), dims: [2] });
});

describe("a model by name", () => {
  const REPOSITORY: Files = {
    ...TOKENIZER_FILES,
    "onnx/model.onnx": encoder("weights.bin"),
    "onnx/weights.bin": EXTERNAL_WEIGHTS,
  };
  const filesIn = (folder: string) =>
    readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());

  async function hub(instead?: (response: ServerResponse) => unknown, files = REPOSITORY) {
    const requests: Received[] = [];
    const { url } = await listen((request, response) => {
      requests.push(request);
      const file = files[request.url.pathname.replace("/tiny/encoder/resolve/main/", "")];
      if (instead) instead(response);
      else response.writeHead(file ? 200 : 404, { "content-length": Buffer.byteLength(file ?? "") }).end(file);
    });
    return { requests, env: { HF_ENDPOINT: url, HF_TOKEN: "hf_loopback_token", MILLRACE_CACHE: folderWith() } };
  }

  test("is fetched once with its weights, with progress, and then works offline", async () => {
    const { requests, env } = await hub();
    const progress: DownloadProgress[] = [];
    const engine = embedder({ model: "tiny/encoder" }, { env, onProgress: (report) => progress.push(report) });
    const [first] = await Promise.all(range(4).map(() => engine.run(once, { texts: ["a"] })));
    expect([first!.model, ...first!.vectors.data]).toEqual(["tiny/encoder", ...unit("[CLS] a [SEP]")]);
    expect(requests.map(({ headers }) => headers.authorization)).toEqual(Array(5).fill("Bearer hf_loopback_token"));
    expect(progress).toContainEqual({
      resource: "embedding:main",
      file: "onnx/weights.bin",
      loadedBytes: 256,
      totalBytes: 256,
    });

    const offline = await hub((response) => response.destroy());
    const again = embedder({ model: "tiny/encoder", cache_dir: env.MILLRACE_CACHE }, { env: offline.env });
    expect(await again.run(once, { texts: ["a"] })).toEqual(first);
    expect(offline.requests).toEqual([]);
  });

  test("is not fetched when HF_HUB_OFFLINE is set", async () => {
    const { requests, env } = await hub();
    const engine = embedder({ model: "tiny/encoder" }, { env: { ...env, HF_HUB_OFFLINE: "1" } });
    expect((await failure(engine.run(once, { texts: ["a"] }))).message).toContain("HF_HUB_OFFLINE forbids");
    expect(requests).toEqual([]);
  });

  test("can be fetched into one cache twice at once", async () => {
    const { env } = await hub(undefined, { "model.onnx": encoder() });
    const errors = await Promise.all(
      range(2).map(() => failure(embedder({ model: "tiny/encoder" }, { env }).run(once, { texts: ["a"] }))),
    );
    for (const { message } of errors) expect(message).toContain("the hub has no tokenizer.json");
    expect(filesIn(env.MILLRACE_CACHE).map(({ name }) => name)).toEqual(["model.onnx"]);
  });

  const begin = (response: ServerResponse, then?: () => void) =>
    response.writeHead(200, { "content-length": 99 }).write("abc", then);

  test.each<[string, (response: ServerResponse) => unknown]>([
    ["Nothing came for 0.3 s", begin],
    ['download of onnx/model.onnx of "tiny/encoder" failed', (response) => begin(response, () => response.destroy())],
    ["3 of 99 bytes", (response) => response.writeHead(200, { "x-linked-size": 99 }).end("abc")],
    ["A web page", (response) => response.writeHead(200, { "content-type": "text/html" }).end("<p>")],
    ["set HF_TOKEN", (response) => response.writeHead(401).end()],
    ['no revision "main"', (response) => response.writeHead(404, { "x-error-code": "RevisionNotFound" }).end()],
    ["Check the name", (response) => response.writeHead(404, { "x-error-code": "RepoNotFound" }).end()],
    ["the hub has no onnx/model.onnx or model.onnx", (response) => response.writeHead(404).end()],
  ])("leaves nothing behind after: %s", async (message, answer) => {
    const { env } = await hub(answer);
    const HF_HUB_DOWNLOAD_TIMEOUT = answer === begin ? "0.3" : "";
    // The entry's own time limit is not for the download.
    const engine = embedder({ model: "tiny/encoder", timeout_ms: 200 }, { env: { ...env, HF_HUB_DOWNLOAD_TIMEOUT } });
    expect((await failure(engine.run(once, { texts: ["a"] }))).message).toContain(message);
    expect(filesIn(env.MILLRACE_CACHE)).toEqual([]);
  });

  test.each([
    { status: 429, retryAfterMs: 55_000 },
    { status: 503, retryAfterMs: undefined },
  ])("is to be tried again after $retryAfterMs ms when the hub answers $status", async (expected) => {
    const { env } = await hub((response) =>
      response.writeHead(expected.status, { ratelimit: '"resolvers";r=0;t=55' }).end(),
    );
    const { cause } = await failure(embedder({ model: "tiny/encoder" }, { env }).run(once, { texts: ["a"] }));
    expect(cause).toMatchObject({ ...expected, retryable: true });
  });

  test("stops downloading when the engine is closed", async () => {
    const { env } = await hub(begin);
    const [begun, controller] = [gate<unknown>(), new AbortController()];
    const engine = embedder({ model: "tiny/encoder" }, { env, onProgress: begun.open });
    const run = engine.run(once, { texts: ["a"] }, { signal: controller.signal });
    await begun.opened;
    controller.abort();
    await expect(run).rejects.toThrow();
    await engine.close();
    expect(filesIn(env.MILLRACE_CACHE)).toEqual([]);
  });

  test.each<[string, object]>([
    ["not a Hugging Face name", { model: "tiny/../../elsewhere" }],
    ["file: expected a name", { model: "tiny/encoder", file: "../../x.onnx" }],
    ["revision: expected a name", { model: "tiny/encoder", revision: ".." }],
    ["weights outside its own folder", { model: "tiny/encoder" }],
  ])("stays within the cache: %s", async (message, entry) => {
    const { env, requests } = await hub(undefined, { "onnx/model.onnx": encoder("../../../x.bin") });
    expect((await failure(embedder(entry, { env, onWarning() {} }).run(once, { texts: ["a"] }))).message).toContain(
      message,
    );
    expect(requests.length).toBeLessThan(2);
  });
});
