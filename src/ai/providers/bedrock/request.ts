/** Writes the input of Bedrock's Converse and ConverseStream. */

import type { ContentBlock, ConverseRequest, ImageFormat } from "@aws-sdk/client-bedrock-runtime";
import type { Fields } from "../../../support/values.js";
import { unfit } from "../../models/error.js";
import type { ChatRequest } from "../../models/types.js";
import { claudeVersion, tuningOf } from "../turns/claude.js";
import { askForJson } from "../turns/json-output.js";
import { type Block, conversationOf, type ImageBlock, isBlank, NOTHING, type Turn } from "../turns/turns.js";
import { bytesOf, merged } from "../wire.js";

export interface Target {
  readonly model: string;
  readonly structured_output?: boolean;
}

/** The SDK drops fields that it does not know, so the others in `extra` are passed as the model's own. */
const CONVERSE_FIELDS = new Set([
  "additionalModelRequestFields",
  "additionalModelResponseFieldPaths",
  "guardrailConfig",
  "inferenceConfig",
  "outputConfig",
  "performanceConfig",
  "projectIdentifier",
  "promptVariables",
  "requestMetadata",
  "serviceTier",
  "system",
  "toolConfig",
]);

function imageOf(block: ImageBlock): ContentBlock {
  const format = block.mediaType.replace("image/", "") as ImageFormat;
  if (block.type === "link") {
    if (block.url.startsWith("s3://")) return { image: { format, source: { s3Location: { uri: block.url } } } };
    throw unfit("Bedrock does not fetch images. Give the image as a data: URL or an s3:// address");
  }
  try {
    return { image: { format, source: { bytes: bytesOf(block.base64) } } };
  } catch {
    throw unfit("An image's data: URL is not valid base64");
  }
}

function contentOf(block: Block, model: string): ContentBlock | Fields {
  switch (block.type) {
    case "text":
      return { text: block.text };
    case "image":
    case "link":
      return imageOf(block);
    case "call":
      return { toolUse: { toolUseId: block.call.id, name: block.call.name, input: block.call.arguments } };
    case "result": {
      // Only these two families take a status.
      const status = block.isError && /claude|nova/i.test(model) ? "error" : undefined;
      const text = (block.isError && !status ? "Error: " : "") + (isBlank(block.text) ? NOTHING : block.text);
      return { toolResult: { toolUseId: block.of.call.id, content: [{ text }], status } };
    }
    case "own": {
      const { redacted } = block.value;
      return { reasoningContent: typeof redacted === "string" ? { redactedContent: bytesOf(redacted) } : block.value };
    }
  }
}

/** Converse refuses calls and results unless tools are offered, and has no way to offer them and forbid their use. */
function inWords({ role, blocks }: Turn): Turn {
  const worded = blocks.flatMap((block): Block[] => {
    if (block.type === "call")
      return [{ type: "text", text: `[Called ${block.call.name} with ${JSON.stringify(block.call.arguments)}]` }];
    if (block.type === "result")
      return [{ type: "text", text: `[${block.of.call.name} ${block.isError ? "failed" : "gave"}: ${block.text}]` }];
    return block.type === "own" ? [] : [block];
  });
  return { role, blocks: worded };
}

function toolConfigOf({ tools, toolChoice }: ChatRequest): Fields | undefined {
  if (!tools?.length || toolChoice === "none") return undefined;
  return {
    tools: tools.map(({ name, description, parameters }) => ({
      toolSpec: {
        name,
        description: description || undefined,
        inputSchema: { json: { type: "object", ...parameters } },
      },
    })),
    toolChoice:
      typeof toolChoice === "object"
        ? { tool: { name: toolChoice.name } }
        : toolChoice && { [toolChoice === "required" ? "any" : "auto"]: {} },
  };
}

interface Tuned {
  readonly maxTokens?: number;
  readonly temperature?: number;
  readonly topP?: number;
  readonly effort?: string;
  readonly fields?: Fields;
}

function tuned(request: ChatRequest, model: string, turns: readonly Turn[]): Tuned {
  if (claudeVersion(model) !== undefined) {
    const { thinking, maxTokens, ...rest } = tuningOf(model, request, turns);
    const needsLimit = thinking?.type === "enabled";
    return { ...rest, maxTokens: needsLimit ? maxTokens : request.maxTokens, fields: thinking && { thinking } };
  }
  const { maxTokens, temperature, topP, reasoningEffort: effort } = request;
  const plain = { maxTokens, temperature, topP };
  if (effort === undefined) return plain;
  const level = effort === "medium" ? effort : /high|max/.test(effort) ? "high" : "low";
  if (/openai\./.test(model)) return { ...plain, fields: { reasoning_effort: level } };
  if (!/nova-2/.test(model) || effort === "none") return plain;
  // Nova refuses the other settings at its highest effort.
  return {
    ...(level !== "high" && plain),
    fields: { reasoningConfig: { type: "enabled", maxReasoningEffort: level } },
  };
}

export function inputOf(request: ChatRequest, target: Target): ConverseRequest {
  const { model, structured_output: canEnforce = (claudeVersion(model) ?? 0) >= 4.5 } = target;
  const { system, turns: given } = conversationOf(request.messages, { api: "bedrock", model });
  const toolConfig = toolConfigOf(request);
  const turns = toolConfig ? given : given.map(inWords);
  const { effort, fields, ...inference } = tuned(request, model, turns);
  const schema = askForJson(request.json, canEnforce, system);
  const jsonSchema = schema && { name: request.json?.name ?? "answer", schema: JSON.stringify(schema) };
  const extra = Object.entries(request.extra ?? {});
  const forModel = merged(fields ?? {}, Object.fromEntries(extra.filter(([name]) => !CONVERSE_FIELDS.has(name))));
  const inferenceConfig = { ...inference, stopSequences: request.stop?.length ? request.stop : undefined };
  const input = {
    modelId: model,
    system: system.length > 0 ? system.map((text) => ({ text })) : undefined,
    messages: turns.map(({ role, blocks }) => ({ role, content: blocks.map((block) => contentOf(block, model)) })),
    inferenceConfig: Object.values(inferenceConfig).some((value) => value !== undefined) ? inferenceConfig : undefined,
    toolConfig,
    outputConfig: (effort || jsonSchema) && {
      effort,
      textFormat: jsonSchema && { type: "json_schema", structure: { jsonSchema } },
    },
    additionalModelRequestFields: Object.keys(forModel).length > 0 ? forModel : undefined,
  };
  return merged(
    input,
    Object.fromEntries(extra.filter(([name]) => CONVERSE_FIELDS.has(name))),
  ) as unknown as ConverseRequest;
}
