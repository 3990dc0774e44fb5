/** The providers of embeddings, reranking and ONNX models, by `api_type`. */
import type { Embedder, Reranker } from "../models/types.js";
import { tensorModel } from "../onnx/local.js";
import type { TensorModel } from "../onnx/tensor.js";
import type { Providers } from "../resources/provider.js";
import { localEmbedder } from "./embeddings/local.js";
import { localReranker } from "./rerankers/local.js";

// In Operonx `hf` is a model that runs on this machine, so it must not send texts to a service.
export const EMBEDDERS: Providers<Embedder> = { onnx: localEmbedder, hf: localEmbedder };
export const RERANKERS: Providers<Reranker> = { onnx: localReranker, hf: localReranker };
export const ONNX_MODELS: Providers<TensorModel> = { "": tensorModel, onnx: tensorModel };
