/** Every provider, by category and `api_type`. None loads its SDK until it is used. */
import type { Category, Instances, Providers } from "../resources/provider.js";
import { ANTHROPIC_AND_CLOUDS } from "./clouds.js";
import { KEYCLOAK, OPENAI_AND_CUSTOM } from "./compatible.js";
import { EMBEDDERS, ONNX_MODELS, RERANKERS } from "./vectors.js";

export const PROVIDERS: { readonly [C in Category]: Providers<Instances[C]> } = {
  llm: { ...OPENAI_AND_CUSTOM, ...ANTHROPIC_AND_CLOUDS },
  embedding: EMBEDDERS,
  reranking: RERANKERS,
  onnx: ONNX_MODELS,
  keycloak: KEYCLOAK,
};
