/** Operonx's `onnx` op on the real runtime, with models whose logit is the sum of their input. */
import { writeFileSync } from "node:fs";
import { createEngine } from "millrace";
import { createResources } from "millrace/ai";
import { loadGraph } from "millrace/spec";
import { expect, onTestFinished, test, vi } from "vitest";
import { temporaryFile } from "../journal/helpers.js";
import { from, out, PARENT, spec } from "./operonx-specs.js";

vi.stubEnv("ORT_DISABLE_TELEMETRY", "1");

type Field = [id: number, value: number | string | number[]];
const varint = (value: number): number[] => (value < 128 ? [value] : [(value & 127) | 128, value >> 7]);
const proto = (...fields: Field[]): number[] =>
  fields.flatMap(([id, value]) =>
    typeof value === "number"
      ? [...varint(id << 3), value]
      : [...varint((id << 3) | 2), ...varint(value.length), ...Buffer.from(value as string)],
  );

const [FLOAT, INT64, BOOL] = [1, 7, 9];
const port = (name: string, type: number) => proto([1, name], [2, proto([1, proto([1, type])])]);

function summing(equation: string, inputs: Record<string, number>): Uint8Array {
  const attribute = proto([1, "equation"], [4, equation], [20, 3]);
  const node = proto([1, Object.keys(inputs)[0]!], [2, "logits"], [4, "Einsum"], [5, attribute]);
  const ports = Object.entries(inputs).map(([name, type]): Field => [11, port(name, type)]);
  const graph = proto([1, node], [2, "sum"], ...ports, [12, port("logits", FLOAT)]);
  return Uint8Array.from(proto([1, 8], [7, graph], [8, proto([2, 13])]));
}

const embeddings = [
  [1, -1],
  [Math.log(3), 0],
];

test.each([
  {
    kind: "mlp",
    model: summing("nd->n", { features: FLOAT }),
    input: { embeddings },
    output: { probabilities: [0.5, expect.closeTo(0.75, 5)] },
  },
  {
    kind: "attention",
    model: summing("btd->b", { embeddings: FLOAT, role_ids: INT64, mask: BOOL }),
    input: { embeddings, role_ids: [0, 1, 0], mask: [true, true, false] },
    output: { probability: expect.closeTo(0.75, 5) },
  },
])("an $kind model gives the sigmoid of its logits", async ({ kind, model, input, output }) => {
  const file = `${temporaryFile()}.onnx`;
  writeFileSync(file, model);
  const resources = createResources({ onnx: { m: { model_path: file, input_type: kind } } });
  const engine = createEngine({ threads: 0, resources });
  onTestFinished(() => engine.close());
  const inputs = Object.fromEntries(["embeddings", "role_ids", "mask"].map((name) => [name, from(PARENT, name)]));
  const outputs = { probabilities: out("probabilities"), probability: out("probability") };
  const main = loadGraph(spec({ a: { type: "onnx", resource: "m", inputs, outputs } }));
  expect(await engine.run(main, input)).toEqual(output);
});
