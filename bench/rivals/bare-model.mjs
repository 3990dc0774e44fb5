// An embedding model with nothing around it: the tokenizer, onnxruntime on every core, and the mean of the tokens.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Tokenizer } from "@huggingface/tokenizers";
import ort from "onnxruntime-node";

/** Gives a function from texts and a batch size to their vectors, not normalised. @param {string} folder */
export async function bareModel(folder) {
  const read = (/** @type {string} */ name) => JSON.parse(readFileSync(join(folder, name), "utf8"));
  const tokenizer = new Tokenizer(read("tokenizer.json"), read("tokenizer_config.json"));
  const session = await ort.InferenceSession.create(join(folder, "onnx/model.onnx"));
  return async (/** @type {string[]} */ texts, /** @type {number} */ size) => {
    const vectors = [];
    // Texts of like length need the least padding.
    const items = texts
      .map((text, index) => ({ index, ids: tokenizer.encode(text).ids }))
      .sort((left, right) => right.ids.length - left.ids.length);
    while (items.length > 0) {
      const batch = items.splice(0, size);
      const { length } = batch[0].ids;
      const blank = () => new ort.Tensor("int64", new BigInt64Array(batch.length * length), [batch.length, length]);
      const feeds = { input_ids: blank(), attention_mask: blank(), token_type_ids: blank() };
      for (const [row, { ids }] of batch.entries()) {
        feeds.input_ids.data.set(ids.map(BigInt), row * length);
        feeds.attention_mask.data.fill(1n, row * length, row * length + ids.length);
      }
      const { data, dims } = (await session.run(feeds)).last_hidden_state;
      const cols = dims[2];
      for (const [row, { index, ids }] of batch.entries()) {
        const mean = new Float32Array(cols);
        for (let token = 0, at = row * length * cols; token < ids.length; token++)
          for (let col = 0; col < cols; col++) mean[col] += data[at++] / ids.length;
        vectors[index] = mean;
      }
    }
    return vectors;
  };
}
