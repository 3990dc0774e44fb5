/** Embeddings from a model on this machine. */
import { z } from "zod";
import type { Embedder } from "../../models/types.js";
import { LOCAL_TEXT, LocalModel } from "../../onnx/local.js";
import { provider } from "../../resources/provider.js";
import { EMBEDDING, embedder, toUnitRows, widthToAsk } from "./embedder.js";

/** The model's process sorts these by length and makes its own batches, so more texts mean less padding. */
const BATCH_SIZE = 256;

export const localEmbedder = provider(
  EMBEDDING.extend({ ...LOCAL_TEXT.shape, pooling: z.enum(["mean", "cls"]).optional() }),
  async (entry, site): Promise<Embedder & AsyncDisposable> => {
    const { pooling, max_length } = entry;
    const width = widthToAsk(entry);
    const model = await LocalModel.open(entry, site, "text");
    const made = embedder(entry, {
      space: { ...(await model.source.identity()), pooling, max_length },
      batchSize: BATCH_SIZE,
      width,
      embed: async (texts, call) =>
        toUnitRows({ ...(await model.ask("embed", { texts, pooling }, call)), rows: texts.length }, width),
    });
    return { ...made, [Symbol.asyncDispose]: model.close };
  },
);
