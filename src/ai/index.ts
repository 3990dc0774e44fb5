/** The public API of `millrace/ai`. */

export * from "./agents-api.js";
export type { Answer } from "./models/answer.js";
export { ModelError } from "./models/error.js";
export type { ModelChoice } from "./models/models.js";
export type {
  AssistantMessage,
  ChatCall,
  ChatModel,
  ChatReply,
  ChatRequest,
  ChatSettings,
  ContentPart,
  EmbedCall,
  Embedder,
  Message,
  Reranker,
  ToolCall,
  ToolMessage,
  ToolSpec,
  Usage,
} from "./models/types.js";
export { type Intent, type IntentOptions, intentRouter } from "./ops/intent.js";
export { type ChatOptions, chat, type LlmOptions, llm } from "./ops/llm.js";
export { type ParseInput, type ParseOutput, parse } from "./ops/parse.js";
export type { Piece } from "./ops/pieces.js";
export { type PromptInput, type PromptMessage, prompt } from "./ops/prompt.js";
export type { ModelInput, ModelOptions } from "./ops/settings.js";
export { type StructuredOptions, structured } from "./ops/structured.js";
export { describeResource, type ResourceInfo } from "./resources/describe.js";
export type { ResourceOptions, ResourceWarning } from "./resources/hub.js";
export { type BootstrapOptions, bootstrap, createResources, loadResources } from "./resources/load.js";
export type { Resources } from "./resources/lookup.js";
export type { Category as ResourceCategory, Progress } from "./resources/provider.js";
export * from "./vectors-api.js";
