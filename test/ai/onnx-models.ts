/** Tiny ONNX models, and a tokenizer to go with them. */
import { bytesOf, message, model, node, port, TYPES, weights, whole } from "./onnx-writer.js";

/** Doubles `x`, and gives back the other inputs. */
export const DOUBLER = model(
  [node("Add", ["x", "x"], "y"), ...["ids", "flags", "words"].map((name) => node("Identity", [name], `${name}2`))],
  [],
  [
    port("x", "float32", ["n", 2]),
    port("ids", "int64", ["i"]),
    port("flags", "bool", ["f"]),
    port("words", "string", ["w"]),
  ],
  [
    port("y", "float32", ["n", 2]),
    port("ids2", "int64", ["i"]),
    port("flags2", "bool", ["f"]),
    port("words2", "string", ["w"]),
  ],
);

export const HALF_DOUBLER = model(
  [node("Add", ["x", "x"], "y")],
  [],
  [port("x", "float16", ["n"])],
  [port("y", "float16", ["n"])],
);

export const VOCABULARY = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "a", "b", "c", "##s"];
const SIZE = VOCABULARY.length;
const IDENTITY = Array.from({ length: SIZE * SIZE }, (_, at) => Number(at % (SIZE + 1) === 0));
export const EXTERNAL_WEIGHTS = bytesOf(IDENTITY);
const TEXT_INPUTS = ["input_ids", "attention_mask", "token_type_ids"].map((name) => port(name, "int64", ["n", "t"]));
const HIDDEN = port("last_hidden_state", "float32", ["n", "t", SIZE]);

/** Each token's vector is its own axis, so a pooled vector counts the tokens. */
export const encoder = (location?: string) =>
  model(
    [node("Gather", ["table", "input_ids"], "last_hidden_state")],
    [weights("table", [SIZE, SIZE], IDENTITY, location)],
    TEXT_INPUTS,
    [HIDDEN],
  );

/** Its rounding depends on the largest value in the batch, which "c" sets. */
export const QUANTISED = model(
  [
    node("Gather", ["table", "input_ids"], "exact"),
    node("DynamicQuantizeLinear", ["exact"], ["rounded", "scale", "zero"]),
    node("DequantizeLinear", ["rounded", "scale", "zero"], "last_hidden_state"),
  ],
  [
    weights(
      "table",
      [SIZE, SIZE],
      IDENTITY.map((value, at) => value * (at === 6 * (SIZE + 1) ? 1000 : 1)),
    ),
  ],
  TEXT_INPUTS,
  [HIDDEN],
);

/** Its logit is the number of "a" less the number of "b", in the second text alone. */
export const CROSS_ENCODER = model(
  [
    node("Gather", ["table", "input_ids"], "values"),
    node("Cast", ["token_type_ids"], "types", whole("to", TYPES.float32)),
    node("Mul", ["values", "types"], "second"),
    node("Einsum", ["second"], "logits", message({ 1: "equation", 4: "nt->n", 20: 3 })),
  ],
  [weights("table", [SIZE], [0, 0, 0, 0, 1, -1, 0, 0])],
  TEXT_INPUTS,
  [port("logits", "float32", ["n"])],
);

export const TOKENIZER_FILES = {
  "tokenizer_config.json": JSON.stringify({ model_max_length: 11 }),
  "tokenizer.json": JSON.stringify({
    added_tokens: VOCABULARY.slice(0, 4).map((content, id) => ({ id, content, special: true })),
    normalizer: { type: "Lowercase" },
    pre_tokenizer: { type: "BertPreTokenizer" },
    post_processor: { type: "BertProcessing", cls: ["[CLS]", 2], sep: ["[SEP]", 3] },
    decoder: null,
    model: {
      type: "WordPiece",
      unk_token: "[UNK]",
      continuing_subword_prefix: "##",
      vocab: Object.fromEntries(VOCABULARY.map((token, id) => [token, id])),
    },
  }),
};
