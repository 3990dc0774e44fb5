/** Writes a request to Gemini's `generateContent`. */
import type { Content, FunctionCallingConfigMode, GenerateContentConfig, Part, ThinkingLevel } from "@google/genai";
import type { ChatRequest } from "../../models/types.js";
import { jsonInstruction } from "../turns/json-output.js";
import { type Block, conversationOf, type Turn } from "../turns/turns.js";

/** Google's stand-in for the signature of a call that another model made. */
const UNSIGNED = "skip_thought_signature_validator";
const BUDGETS = { none: 0, minimal: 512, low: 1024, medium: 8192, high: 24_576, xhigh: 24_576, max: 24_576 };
const LEVELS = {
  none: "MINIMAL",
  minimal: "MINIMAL",
  low: "LOW",
  medium: "MEDIUM",
  high: "HIGH",
  xhigh: "HIGH",
  max: "HIGH",
};
const MODES = { auto: "AUTO", none: "NONE", required: "ANY" };

/** A name with no number, such as "gemini-flash-latest", counts as the newest. */
function versionOf(model: string): number {
  return Number(/gemini-(\d+(?:\.\d+)?)/i.exec(model)?.[1] ?? Number.POSITIVE_INFINITY);
}

function partOf(block: Block): Part {
  switch (block.type) {
    case "text":
      return { text: block.text, thoughtSignature: block.signature };
    case "image":
      return { inlineData: { mimeType: block.mediaType, data: block.base64 } };
    case "link":
      return { fileData: { mimeType: block.mediaType, fileUri: block.url } };
    case "call": {
      const { call, issuedId, signature } = block;
      return { functionCall: { id: issuedId, name: call.name, args: call.arguments }, thoughtSignature: signature };
    }
    case "result": {
      const response = block.isError ? { error: block.text } : { output: block.text };
      return { functionResponse: { id: block.of.issuedId, name: block.of.call.name, response } };
    }
    case "own":
      return block.value;
  }
}

function contentsOf({ role, blocks }: Turn, checksSignatures: boolean): Content[] {
  const parts = blocks.map(partOf);
  if (role === "assistant") {
    const first = parts.find((part) => part.functionCall);
    if (first && checksSignatures) first.thoughtSignature ??= UNSIGNED;
    return [{ role: "model", parts }];
  }
  // The turn after some calls must hold their results and nothing else.
  const groups = [parts.filter((part) => part.functionResponse), parts.filter((part) => !part.functionResponse)];
  return groups.filter((group) => group.length > 0).map((group) => ({ role, parts: group }));
}

function thinkingOf({ reasoningEffort: effort }: ChatRequest, model: string): GenerateContentConfig["thinkingConfig"] {
  const version = versionOf(model);
  if (effort === undefined || version < 2.5) return undefined;
  // The Pro models cannot stop thinking, so they get the least that they take.
  const isPro = /-pro\b/i.test(model);
  const includeThoughts = effort !== "none";
  if (version < 3) return { includeThoughts, thinkingBudget: Math.max(BUDGETS[effort], isPro ? 128 : 0) };
  // Nor can Flash from 3.7 on, and the first Gemini 3 Pro has no middle level.
  const hasMinimal = !isPro && (version < 3.7 || /-lite\b/i.test(model));
  let level = LEVELS[effort];
  if (level === "MINIMAL" && !hasMinimal) level = "LOW";
  if (level === "MEDIUM" && isPro && version === 3) level = "HIGH";
  return { includeThoughts, thinkingLevel: level as ThinkingLevel };
}

function toolsOf({ tools, toolChoice }: ChatRequest): GenerateContentConfig {
  if (!tools?.length) return {};
  const functionDeclarations = tools.map(({ name, description, parameters }) => ({
    name,
    description,
    parametersJsonSchema: { type: "object", ...parameters },
  }));
  if (toolChoice === undefined) return { tools: [{ functionDeclarations }] };
  const isNamed = typeof toolChoice === "object";
  const functionCallingConfig = {
    mode: MODES[isNamed ? "required" : toolChoice] as FunctionCallingConfigMode,
    allowedFunctionNames: isNamed ? [toolChoice.name] : undefined,
  };
  return { tools: [{ functionDeclarations }], toolConfig: { functionCallingConfig } };
}

export function paramsOf(request: ChatRequest, model: string): { contents: Content[]; config: GenerateContentConfig } {
  const { system, turns } = conversationOf(request.messages, { api: "gemini", model });
  const { json, tools } = request;
  const isRecent = versionOf(model) >= 3;
  // Earlier models refuse a JSON response together with tools.
  const isEnforced = json !== undefined && (isRecent || !tools?.length);
  if (json && !isEnforced) system.push(jsonInstruction(json));
  return {
    contents: turns.flatMap((turn) => contentsOf(turn, isRecent)),
    config: {
      systemInstruction: system.length > 0 ? { parts: [{ text: system.join("\n\n") }] } : undefined,
      temperature: request.temperature,
      topP: request.topP,
      maxOutputTokens: request.maxTokens,
      stopSequences: request.stop?.length ? [...request.stop] : undefined,
      seed: request.seed,
      frequencyPenalty: request.frequencyPenalty,
      presencePenalty: request.presencePenalty,
      thinkingConfig: thinkingOf(request, model),
      ...(isEnforced && { responseMimeType: "application/json", responseJsonSchema: json.schema }),
      ...toolsOf(request),
      automaticFunctionCalling: { disable: true },
      automaticContinuation: false,
    },
  };
}
