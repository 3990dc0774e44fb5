/** Part of the public API of `millrace/ai`. */
export { type Agent, type AgentInput, type AgentOptions, type AgentState, agent } from "./agents/agent.js";
export type { Approval, ApprovalRequest } from "./agents/approval.js";
export { type Tool, type ToolOptions, tool } from "./agents/tool.js";
