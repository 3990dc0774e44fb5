/** Part of the public API of `millrace/ai`. */
export { type Agent, type AgentInput, type AgentOptions, type AgentState, agent } from "./agents/agent.js";
export type { Approval, ApprovalRequest } from "./agents/approval.js";
export { type Tool, type ToolOptions, tool } from "./agents/tool.js";
export { connectMcp, type Mcp, type McpTool } from "./mcp/connect.js";
export type { McpResult } from "./mcp/results.js";
export type { McpServer } from "./mcp/servers.js";
