/** What an MCP tool gives to a graph, and how that reads as text. */
import type { CallToolResult, ContentBlock } from "@modelcontextprotocol/sdk/types.js";

/** What an MCP tool gives. */
export interface McpResult {
  /** All its text, with a line that names each part that is not text. A model is shown this. */
  readonly text: string;
  /** The parts as the server sent them, images and audio included. */
  readonly content: readonly { readonly type: string; readonly [field: string]: unknown }[];
  /** Its `structuredContent`, if it gave any. */
  readonly structured: Readonly<Record<string, unknown>> | undefined;
}

function sizeOf(base64: string): string {
  return `${Math.floor((base64.replace(/={1,2}$/, "").length * 3) / 4)} bytes`;
}

function textOf(part: ContentBlock): string {
  if (part.type === "text") return part.text;
  if (part.type === "resource_link") return `[link: ${part.name}, ${part.uri}]`;
  if (part.type !== "resource") return `[${part.type}: ${part.mimeType}, ${sizeOf(part.data)}]`;
  const { resource } = part;
  return "text" in resource ? resource.text : `[resource: ${resource.uri}, ${sizeOf(resource.blob)}]`;
}

export function resultOf({ content, structuredContent: structured }: CallToolResult): McpResult {
  const lines = content.map(textOf);
  if (structured !== undefined && !content.some(({ type }) => type === "text")) lines.push(JSON.stringify(structured));
  return { text: lines.join("\n"), content, structured };
}
