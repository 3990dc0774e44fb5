/** The providers of embeddings, reranking and ONNX models, by `api_type`. */
import type { Embedder, Reranker } from "../models/types.js";
import { tensorModel } from "../onnx/local.js";
import type { TensorModel } from "../onnx/tensor.js";
import type { Providers } from "../resources/provider.js";
import { geminiEmbedder } from "./embeddings/gemini.js";
import { huggingFaceEmbedder, teiEmbedder } from "./embeddings/hugging-face.js";
import { localEmbedder } from "./embeddings/local.js";
import { azureEmbedder, ollamaEmbedder, openaiEmbedder, vllmEmbedder } from "./embeddings/openai.js";
import { localReranker } from "./rerankers/local.js";
import { pineconeReranker, teiReranker, vllmReranker } from "./rerankers/services.js";

// In Operonx `hf` is a model that runs on this machine, so it must not send texts to a service.
export const EMBEDDERS: Providers<Embedder> = {
  "": vllmEmbedder,
  openai: openaiEmbedder,
  azure: azureEmbedder,
  vllm: vllmEmbedder,
  ollama: ollamaEmbedder,
  gemini: geminiEmbedder,
  tei: teiEmbedder,
  huggingface: huggingFaceEmbedder,
  onnx: localEmbedder,
  hf: localEmbedder,
};
export const RERANKERS: Providers<Reranker> = {
  "": vllmReranker,
  tei: teiReranker,
  vllm: vllmReranker,
  pinecone: pineconeReranker,
  onnx: localReranker,
  hf: localReranker,
};
export const ONNX_MODELS: Providers<TensorModel> = { "": tensorModel, onnx: tensorModel };
