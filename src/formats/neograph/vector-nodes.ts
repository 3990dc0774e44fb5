/** `embed` and `rerank`. A node's `model` picks the resource of that name, if there is one. */
import { z } from "zod";
import { lasting } from "../../ai/models/error.js";
import { type Embeddings, embed } from "../../ai/ops/embed.js";
import { type Ranking, rerank } from "../../ai/ops/rerank.js";
import { rowsOf, unwrap } from "../model-ops.js";
import { defaultResource, type ModelNodeType, modelNode, requireChannels } from "./model-context.js";
import type { Place } from "./place.js";
import { parseAll } from "./schema.js";

const PROVIDED = z.object({ model: z.string(), extensions: z.looseObject({}).default({}) });
const EMBED = PROVIDED.extend({
  input: z.string().default("input"),
  output: z.string().default("embeddings"),
  dimensions: z.int().min(1).optional(),
  task: z.string().default(""),
});
const RERANK = PROVIDED.extend({
  query: z.string().default("query"),
  documents: z.string().default("documents"),
  output: z.string().default("ranking"),
  top: z.int().min(1).optional(),
});

function refuseExtensions(extensions: object, place: Place): void {
  if (Object.keys(extensions).length > 0)
    throw place.at("extensions").error("They cannot be sent. Configure the resource instead.", "UNSUPPORTED");
}

export const embedNode: ModelNodeType = (settings, place, models) => {
  const { model, input, output, dimensions, task, extensions } = parseAll(EMBED, settings, place);
  refuseExtensions(extensions, place);
  requireChannels(models, place, input, output);
  const purpose = /query/i.test(task) ? "query" : "document";
  return modelNode(models, async (state, context) => {
    const resource = defaultResource(context.resources, "embedding", model);
    const { call } = unwrap<Embeddings>(place.path, () => embed({ resource, purpose }));
    const { vectors } = await call({ texts: [state[input]].flat() }, context);
    if (dimensions === undefined || vectors.rows === 0 || vectors.cols === dimensions)
      return { [output]: rowsOf(vectors) };
    const message = `The node asks for ${dimensions} dimensions, but "${resource}" gave ${vectors.cols}. Set them on the resource.`;
    throw lasting("INVALID_RESOURCE", message);
  });
};

export const rerankNode: ModelNodeType = (settings, place, models) => {
  const { model, query, documents, output, top, extensions } = parseAll(RERANK, settings, place);
  refuseExtensions(extensions, place);
  requireChannels(models, place, query, documents, output);
  return modelNode(models, async (state, context) => {
    const resource = defaultResource(context.resources, "reranking", model);
    const { call } = unwrap<Ranking>(place.path, () => rerank({ resource }));
    const { indices, scores } = await call({ query: state[query], documents: state[documents], k: top }, context);
    return { [output]: indices.map((index, at) => ({ index, relevance: scores[at] })) };
  });
};
