/** Operonx's `llm` op: its inputs and outputs, which are in OpenAI's shapes, around the `llm` of `millrace/ai`. */
import type { Answer } from "../../ai/models/answer.js";
import { lasting } from "../../ai/models/error.js";
import type { ModelChoice } from "../../ai/models/models.js";
import { llm } from "../../ai/ops/llm.js";
import type { Piece } from "../../ai/ops/pieces.js";
import type { OpDefinition } from "../../graph/definition.js";
import type { OpContext } from "../../graph/types.js";
import { specError } from "../../support/documents/spec-error.js";
import { describe } from "../../support/errors.js";
import { type Fields, isPlain } from "../../support/values.js";
import { type ModelCall, unwrap } from "../model-ops.js";
import { functionOp } from "./nodes.js";
import { Place } from "./place.js";
import type { OpSpec } from "./spec.js";

/** Inputs that Millrace has no setting for. They go into the request's body as they are. */
const PASSED_ON = ["logprobs", "top_logprobs", "n", "user"];
const ROLE = "assistant";

function refuse(name: string, expected: string, given: unknown): never {
  throw lasting("INVALID_INPUT", `"${name}" must be ${expected}, not ${describe(given)}.`);
}

function toolsOf(given: unknown): Fields[] {
  if (!Array.isArray(given)) return refuse("tools", "a list", given);
  return given.map((tool, at) => {
    if (!isPlain(tool?.function)) refuse(`tools[${at}].function`, "an object", tool?.function);
    const { name, description, parameters } = tool.function;
    return {
      name,
      description: description ?? undefined,
      parameters: parameters ?? { type: "object", properties: {} },
    };
  });
}

function jsonOf(format: unknown): Fields | undefined {
  const { type, json_schema: described } = Object(format) as Fields;
  if (type === "text") return undefined;
  if (type === "json_object") return {};
  if (type === "json_schema" && isPlain(described)) return { name: described.name, schema: described.schema };
  return refuse("response_format", 'an object of the type "text", "json_object" or "json_schema"', format);
}

function requestOf(inputs: Fields): Fields {
  const { tools, tool_choice: choice, response_format: format, stop } = inputs;
  const extra = PASSED_ON.flatMap((name) => ((inputs[name] ?? null) === null ? [] : [[name, inputs[name]]]));
  return {
    messages: inputs.messages,
    temperature: inputs.temperature ?? 0,
    maxTokens: inputs.max_tokens,
    topP: inputs.top_p,
    stop: typeof stop === "string" ? [stop] : Array.isArray(stop) && stop.length === 0 ? undefined : stop,
    seed: inputs.seed,
    frequencyPenalty: inputs.frequency_penalty,
    presencePenalty: inputs.presence_penalty,
    tools: tools && toolsOf(tools),
    toolChoice: isPlain(choice) && isPlain(choice.function) ? { name: choice.function.name } : choice,
    json: format && jsonOf(format),
    extra: extra.length > 0 ? Object.fromEntries(extra) : undefined,
  };
}

function outputsOf({
  content,
  finishReason,
  resource,
  toolCalls,
  usage,
  reasoning,
  refusal,
  logprobs,
}: Answer): Fields {
  return {
    role: ROLE,
    content,
    finish_reason: finishReason,
    model_used: resource,
    tool_calls: toolCalls.map(({ id, name, arguments: values, unparsed }) => ({
      id,
      function: { arguments: unparsed ?? JSON.stringify(values), name },
      type: "function",
    })),
    usage: {
      prompt_tokens: usage.inputTokens,
      completion_tokens: usage.outputTokens,
      total_tokens: usage.totalTokens,
      cached_tokens: usage.cachedTokens,
      cache_write_tokens: usage.cacheWriteTokens,
      reasoning_tokens: usage.reasoningTokens,
    },
    extras: { thinking_content: reasoning ?? null, refusal: refusal ?? null, logprobs: logprobs ?? null },
  };
}

async function* framesOf(call: ModelCall<AsyncIterable<Piece>>, inputs: Fields, context: OpContext) {
  const earlier = context.yielded as readonly Fields[];
  yield* earlier;
  if (earlier.at(-1)?.finish_reason !== undefined) return;
  // After a resume the model's op is told what text was given, and starts by giving it again.
  const given: Piece = { delta: earlier.map(({ content }) => content).join("") };
  const { resources, signal, token, emit } = context;
  const inner: Partial<OpContext> = { resources, signal, token, emit, yielded: [given] };
  for await (const piece of call(requestOf(inputs), inner as OpContext)) {
    if (piece.answer !== undefined) yield outputsOf(piece.answer);
    else if (piece !== given && piece.delta !== "") yield { content: piece.delta, role: ROLE };
  }
}

function choiceOf(place: Place): ModelChoice {
  const names = (list: Place): string[] =>
    typeof list.value === "string" ? [list.value] : list.items().map((name) => name.text());
  const [resource, fallback] = [names(place.at("resource")), names(place.at("fallback"))];
  const ratios = place.at("ratios").data() as number[] | undefined;
  return { resource, ratios, fallback: fallback.length > 0 ? fallback : undefined };
}

export function llmOp(op: OpSpec): OpDefinition {
  const place = new Place(op.fields, op.path);
  const batch = place.at("batch_mode");
  if (batch.flag(false)) {
    const message = "OpenAI's batch API is not supported. Set it to false to make ordinary calls, at their price.";
    throw specError(batch.path, message, "UNSUPPORTED");
  }
  const choice = choiceOf(place);
  if (place.at("stream").flag(op.isGenerator)) {
    const { call, defaults } = unwrap(op.path, () => llm({ ...choice, stream: true, restart: true }));
    return functionOp("llm", (inputs, context) => framesOf(call as never, inputs, context), true, defaults);
  }
  const { call, defaults } = unwrap<Answer>(op.path, () => llm(choice));
  return functionOp(
    "llm",
    async (inputs, context) => outputsOf(await call(requestOf(inputs), context)),
    false,
    defaults,
  );
}
