/** The part of `millrace/ai` that embeds, reranks and runs ONNX models. */
export type { Tensor, TensorInput } from "./onnx/tensor.js";
export { type Embeddings, type EmbedOptions, embed } from "./ops/embed.js";
export { type OnnxInput, type OnnxOptions, type OnnxOutput, onnx } from "./ops/onnx.js";
export { type Ranking, type RerankInput, type RerankOptions, rerank } from "./ops/rerank.js";
