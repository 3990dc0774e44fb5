/** Writes the body of a request to Anthropic's Messages API. */
import type { Anthropic } from "@anthropic-ai/sdk";
import type { Fields } from "../../../support/values.js";
import type { ChatRequest } from "../../models/types.js";
import { claudeVersion, tuningOf } from "../turns/claude.js";
import { askForJson } from "../turns/json-output.js";
import { type Block, conversationOf, isBlank, NOTHING } from "../turns/turns.js";
import { merged } from "../wire.js";

export interface Target {
  readonly model: string;
  readonly anthropic_version: string;
  readonly max_tokens?: number;
  readonly structured_output?: boolean;
}

/** From this version of the API on, `temperature` and `top_p` are refused for every model. */
const WITHOUT_SAMPLING = "2026-10-21";

function contentOf(block: Block): Anthropic.ContentBlockParam | Fields {
  switch (block.type) {
    case "text":
      return { type: "text", text: block.text };
    case "image":
      return { type: "image", source: { type: "base64", media_type: block.mediaType, data: block.base64 } };
    case "link":
      return { type: "image", source: { type: "url", url: block.url } };
    case "call":
      return { type: "tool_use", id: block.call.id, name: block.call.name, input: block.call.arguments };
    case "result": {
      const content = isBlank(block.text) ? NOTHING : block.text;
      return { type: "tool_result", tool_use_id: block.of.call.id, content, is_error: block.isError || undefined };
    }
    case "own":
      return block.value;
  }
}

function toolsOf({ tools, toolChoice }: ChatRequest): Pick<Anthropic.MessageCreateParams, "tools" | "tool_choice"> {
  if (!tools?.length) return {};
  return {
    tools: tools.map(({ name, description, parameters }) => ({
      name,
      description,
      input_schema: { type: "object", ...parameters },
    })),
    tool_choice:
      typeof toolChoice === "object"
        ? { type: "tool", name: toolChoice.name }
        : toolChoice && { type: toolChoice === "required" ? "any" : toolChoice },
  };
}

export function bodyOf(request: ChatRequest, target: Target): Anthropic.MessageCreateParamsNonStreaming {
  const { model, structured_output: canEnforce = (claudeVersion(model) ?? 4.5) >= 4.5 } = target;
  const { system, turns } = conversationOf(request.messages, { api: "anthropic", model });
  const settings = { ...request, maxTokens: request.maxTokens ?? target.max_tokens };
  const { maxTokens, temperature, topP, thinking, effort } = tuningOf(model, settings, turns);
  const schema = askForJson(request.json, canEnforce, system);
  const body = {
    model,
    max_tokens: maxTokens,
    system: system.join("\n\n") || undefined,
    messages: turns.map(({ role, blocks }) => ({ role, content: blocks.map(contentOf) })),
    ...(target.anthropic_version < WITHOUT_SAMPLING && { temperature, top_p: topP }),
    stop_sequences: request.stop?.length ? request.stop : undefined,
    thinking,
    output_config: (effort || schema) && { effort, format: schema && { type: "json_schema", schema } },
    ...toolsOf(request),
  };
  return merged(body, request.extra) as unknown as Anthropic.MessageCreateParamsNonStreaming;
}
