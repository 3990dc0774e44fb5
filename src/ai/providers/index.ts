/** Every provider, by category and `api_type`. An entry that gives none gets the one under `""`. */
import { tensorModel } from "../onnx/local.js";
import type { Instances, Providers, ResourceCategory } from "../resources/provider.js";
import { anthropic } from "./anthropic/provider.js";
import { bedrock } from "./bedrock/provider.js";
import { custom } from "./custom/index.js";
import { geminiEmbedder } from "./embeddings/gemini.js";
import { huggingFaceEmbedder, teiEmbedder } from "./embeddings/hugging-face.js";
import { localEmbedder } from "./embeddings/local.js";
import { azureEmbedder, ollamaEmbedder, openaiEmbedder, vllmEmbedder } from "./embeddings/openai.js";
import { gemini } from "./gemini/provider.js";
import { keycloak } from "./keycloak.js";
import { azure, groq, ollama, openai, vllm } from "./openai/index.js";
import { localReranker } from "./rerankers/local.js";
import { pineconeReranker, teiReranker, vllmReranker } from "./rerankers/services.js";

/** None loads its SDK until it is used. In Operonx `hf` runs on this machine, so it must send no text to a service. */
export const PROVIDERS: { readonly [C in ResourceCategory]: Providers<Instances[C]> } = {
  llm: { openai, azure, vllm, ollama, groq, custom, anthropic, gemini, bedrock },
  embedding: {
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
  },
  reranking: {
    "": vllmReranker,
    tei: teiReranker,
    vllm: vllmReranker,
    pinecone: pineconeReranker,
    onnx: localReranker,
    hf: localReranker,
  },
  onnx: { "": tensorModel, onnx: tensorModel },
  keycloak: { "": keycloak, keycloak },
};
