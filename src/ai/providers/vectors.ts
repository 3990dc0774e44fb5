import type { Embedder, Reranker } from "../models/types.js";
import type { TensorModel } from "../onnx/tensor.js";
import type { Providers } from "../resources/provider.js";
export const EMBEDDERS: Providers<Embedder> = {};
export const RERANKERS: Providers<Reranker> = {};
export const ONNX_MODELS: Providers<TensorModel> = {};
