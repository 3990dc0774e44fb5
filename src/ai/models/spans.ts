/** The spans of model calls, named and filled in by OpenTelemetry's GenAI conventions. */
import type { Attributes, ChildSpan, OpContext } from "../../index.js";
import type { Resource } from "../resources/resource.js";
import type { Answer } from "./answer.js";
import type { ChatRequest } from "./types.js";

type Spanning = Partial<Pick<OpContext, "span">>;
type Ending = Parameters<ChildSpan["end"]>[0];

/** Where the conventions' name for a provider is not its `api_type`. */
const PROVIDERS: ReadonlyMap<string | undefined, string> = new Map([
  ["azure", "azure.ai.openai"],
  ["bedrock", "aws.bedrock"],
  ["gemini", "gcp.gen_ai"],
]);

export interface Telling<Result> {
  readonly attributes?: Attributes;
  readonly input: unknown;
  readonly ending?: (result: Result) => Ending;
}

/** `tell` is called only if the run is traced. */
export function inSpan<Result>(
  { span }: Spanning,
  operation: "chat" | "embeddings" | "rerank",
  { key, common, modelName }: Resource<unknown>,
  tell: () => Telling<Result>,
  work: () => Promise<Result>,
): Promise<Result> {
  if (span === undefined) return work();
  const { attributes, input, ending } = tell();
  const type = common.api_type?.toLowerCase();
  const child = span(`${operation} ${modelName ?? key.slice(key.indexOf(":") + 1)}`, {
    input,
    attributes: {
      "gen_ai.operation.name": operation,
      "gen_ai.provider.name": PROVIDERS.get(type) ?? type ?? "custom",
      "gen_ai.request.model": modelName,
      "millrace.resource": key,
      ...attributes,
    },
  });
  const working = work();
  working.then(
    (result) => child.end(ending?.(result)),
    (error: unknown) => child.end({ error }),
  );
  return working;
}

export function tellChat(request: ChatRequest): Telling<Answer> {
  return {
    input: request.messages,
    attributes: {
      "gen_ai.request.temperature": request.temperature,
      "gen_ai.request.max_tokens": request.maxTokens,
      "gen_ai.request.top_p": request.topP,
      "gen_ai.request.seed": request.seed,
      "gen_ai.request.frequency_penalty": request.frequencyPenalty,
      "gen_ai.request.presence_penalty": request.presencePenalty,
      "gen_ai.output.type": request.json && "json",
    },
    ending: ({ message, model, finishReason, usage, cost }) => ({
      output: message,
      attributes: {
        "gen_ai.response.model": model,
        "gen_ai.response.finish_reasons": finishReason,
        "gen_ai.usage.input_tokens": usage.inputTokens,
        "gen_ai.usage.output_tokens": usage.outputTokens,
        "gen_ai.usage.cache_read.input_tokens": usage.cachedTokens || undefined,
        "gen_ai.usage.cache_creation.input_tokens": usage.cacheWriteTokens || undefined,
        "gen_ai.usage.reasoning.output_tokens": usage.reasoningTokens || undefined,
        "gen_ai.usage.cost": cost,
      },
    }),
  };
}
