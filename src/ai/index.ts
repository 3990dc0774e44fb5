/** The public API of `millrace/ai`. */
export { type Agent, type AgentInput, type AgentOptions, type AgentState, agent } from "./agents/agent.js";
export type { Approval, ApprovalRequest } from "./agents/approval.js";
export { type Tool, type ToolOptions, tool } from "./agents/tool.js";
export { connectMcp, type Mcp, type McpOptions, type McpTool } from "./mcp/connect.js";
export type { McpResult } from "./mcp/results.js";
export type { McpServer } from "./mcp/servers.js";
export type { Answer } from "./models/answer.js";
export { ModelError, type ModelErrorOptions } from "./models/error.js";
export type { MessagesInput } from "./models/messages.js";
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
  FinishReason,
  Message,
  ModelCall,
  Reranker,
  ToolCall,
  ToolMessage,
  ToolSpec,
  Usage,
} from "./models/types.js";
export type { Tensor, TensorInput, TensorModel } from "./onnx/tensor.js";
export { type Embeddings, type EmbedInput, type EmbedOptions, embed } from "./ops/embed.js";
export { type Intent, type IntentRouterOptions, intentRouter } from "./ops/intent.js";
export { type ChatOptions, chat, type LlmOptions, llm } from "./ops/llm.js";
export { type OnnxInput, type OnnxOptions, type OnnxOutput, onnx } from "./ops/onnx.js";
export { type ParseInput, type ParseOutput, parse } from "./ops/parse.js";
export type { Piece } from "./ops/pieces.js";
export { type PromptInput, type PromptMessage, prompt } from "./ops/prompt.js";
export type { StructuredAnswer } from "./ops/reask.js";
export { type Ranking, type RerankInput, type RerankOptions, rerank } from "./ops/rerank.js";
export type { ModelInput, ModelOptions } from "./ops/settings.js";
export { type StructuredOptions, structured } from "./ops/structured.js";
export { describeResource, type ResourceInfo } from "./resources/describe.js";
export type { ResourceOptions, ResourceWarningCode } from "./resources/hub.js";
export { type BootstrapOptions, bootstrap, createResources, loadResources } from "./resources/load.js";
export type { ResourceSet, Resources } from "./resources/lookup.js";
export type { DownloadProgress, ResourceCategory } from "./resources/provider.js";
