/**
 * The real cross-encoder/ms-marco-MiniLM-L6-v2, against the scores on its model card. Not every hub has an ONNX copy,
 * so this writes BERT's graph around the published safetensors file, which serves as its external weights.
 */
import { existsSync } from "node:fs";
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { createEngine } from "millrace";
import { createResources, rerank } from "millrace/ai";
import { expect, test } from "vitest";
import { type Bytes, message, model, node, pair, port, TYPES, weights, whole } from "../../ai/onnx-writer.js";

const MODEL = "cross-encoder/ms-marco-MiniLM-L6-v2";
const WEIGHTS = "model.safetensors";
const [LAYERS, HEADS, WIDTH] = [6, 12, 384];
const { HF_ENDPOINT, MILLRACE_CACHE, XDG_CACHE_HOME } = process.env;
const FOLDER = join(MILLRACE_CACHE || join(XDG_CACHE_HOME || join(homedir(), ".cache"), "millrace"), "tests", MODEL);

async function download(file: string) {
  const path = join(FOLDER, file);
  if (existsSync(path)) return;
  const response = await fetch(`${HF_ENDPOINT || "https://huggingface.co"}/${MODEL}/resolve/main/${file}`);
  expect(response.status).toBe(200);
  await writeFile(`${path}.partial`, Buffer.from(await response.arrayBuffer()));
  await rename(`${path}.partial`, path);
}

/** A safetensors file is a header's length, the header as JSON, and then the tensors' bytes. */
function tensorsIn(file: Buffer): Bytes[] {
  const start = 8 + file.readUInt32LE(0);
  type Entry = { dtype: string; shape: number[]; data_offsets: [number, number] };
  const entries = Object.entries<Entry>(JSON.parse(file.toString("utf8", 8, start)));
  return entries.flatMap(([name, { dtype, shape, data_offsets: range }]) => {
    if (dtype !== "F32") return [];
    const place = { location: WEIGHTS, offset: start + range[0], length: range[1] - range[0] };
    const where = Object.entries(place).map(([key, value]) => pair(key, String(value)));
    return message({ 1: shape, 2: TYPES.float32, 8: name, 13: where, 14: 1 });
  });
}

function bert(constants: Bytes[]): Bytes {
  const nodes: Bytes[] = [];
  const apply = (type: string, inputs: string[], ...attributes: Bytes[]) =>
    `n${nodes.push(node(type, inputs, `n${nodes.length + 1}`, ...attributes))}`;
  const scalar = (value: number) => `c${constants.push(weights(`c${constants.length + 1}`, [], [value]))}`;
  const list = (name: string, values: number[]) => message({ 1: name, 8: values, 20: 7 });
  const integers = (...values: number[]) => apply("Constant", [], list("value_ints", values));
  const turned = (x: string, ...order: number[]) => apply("Transpose", [x], list("perm", order));
  const linear = (x: string, name: string) =>
    apply("Add", [apply("MatMul", [x, turned(`${name}.weight`, 1, 0)]), `${name}.bias`]);
  // The field that holds a float attribute has a wire type of its own.
  const epsilon = Buffer.concat([
    message({ 1: "epsilon", 20: 1 }),
    Buffer.of(0x15),
    Buffer.from(Float32Array.of(1e-12).buffer),
  ]);
  const normed = (x: string, y: string, name: string) =>
    apply("LayerNormalization", [apply("Add", [x, y]), `${name}.LayerNorm.weight`, `${name}.LayerNorm.bias`], epsilon);

  const table = (kind: string) => `bert.embeddings.${kind}_embeddings.weight`;
  const words = apply("Add", [
    apply("Gather", [table("word"), "input_ids"]),
    apply("Gather", [table("token_type"), "token_type_ids"]),
  ]);
  const places = apply("Slice", [table("position"), integers(0), apply("Shape", ["input_ids"], whole("start", 1))]);
  const seen = apply("Cast", [apply("Unsqueeze", ["attention_mask", integers(1, 2)])], whole("to", TYPES.float32));
  const mask = apply("Mul", [apply("Sub", [seen, scalar(1)]), scalar(1e9)]);
  let x = normed(words, places, "bert.embeddings");
  for (let layer = 0; layer < LAYERS; layer++) {
    const name = `bert.encoder.layer.${layer}`;
    const heads = (part: string, ...order: number[]) =>
      turned(
        apply("Reshape", [linear(x, `${name}.attention.self.${part}`), integers(0, 0, HEADS, WIDTH / HEADS)]),
        ...order,
      );
    const products = apply("MatMul", [heads("query", 0, 2, 1, 3), heads("key", 0, 2, 3, 1)]);
    const shares = apply("Softmax", [apply("Add", [apply("Div", [products, scalar(Math.sqrt(WIDTH / HEADS))]), mask])]);
    const mixed = turned(apply("MatMul", [shares, heads("value", 0, 2, 1, 3)]), 0, 2, 1, 3);
    const joined = apply("Reshape", [mixed, integers(0, 0, WIDTH)]);
    x = normed(linear(joined, `${name}.attention.output.dense`), x, `${name}.attention.output`);
    x = normed(
      linear(apply("Gelu", [linear(x, `${name}.intermediate.dense`)]), `${name}.output.dense`),
      x,
      `${name}.output`,
    );
  }
  const first = apply("Gather", [x, apply("Constant", [], whole("value_int", 0))], whole("axis", 1));
  const logits = linear(apply("Tanh", [linear(first, "bert.pooler.dense")]), "classifier");
  const inputs = ["input_ids", "attention_mask", "token_type_ids"].map((name) => port(name, "int64", ["n", "t"]));
  return model(
    [...nodes, node("Identity", [logits], "logits")],
    constants,
    inputs,
    [port("logits", "float32", ["n", 1])],
    20,
  );
}

test("scores as its model card says, beside an empty document and one that must be cut", async () => {
  await mkdir(FOLDER, { recursive: true });
  await Promise.all([WEIGHTS, "config.json", "tokenizer.json", "tokenizer_config.json"].map(download));
  await writeFile(join(FOLDER, "model.onnx"), bert(tensorsIn(await readFile(join(FOLDER, WEIGHTS)))));
  const resources = createResources({ reranking: { judge: { api_type: "onnx", model: FOLDER } } });
  await using engine = createEngine({ resources });
  const { indices, scores } = await engine.run(rerank({ resource: "judge", retry: false }), {
    query: "How many people live in Berlin?",
    documents: [
      "Berlin is well known for its museums.",
      "",
      "Berlin had a population of 3,520,031 registered inhabitants in an area of 891.82 square kilometers.",
      "water ".repeat(900),
    ],
    k: 2,
  });
  expect(indices).toEqual([2, 0]);
  const logits = scores.map((score) => Math.log(score / (1 - score)));
  expect(logits).toEqual([expect.closeTo(8.607138, 3), expect.closeTo(-4.320078, 3)]);
});
