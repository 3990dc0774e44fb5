/** NeoGraph's built-in node types that call a model or its tools. This is the one place that lists them. */
import { intentClassifier, llmCall, toolDispatch } from "./chat-nodes.js";
import type { ModelContext, ModelNodeType } from "./model-context.js";
import type { ImportedNode, NeoGraphNode } from "./nodes.js";
import type { Place } from "./place.js";
import { embedNode, rerankNode } from "./vector-nodes.js";

const TYPES = new Map<string, ModelNodeType>([
  ["llm_call", llmCall],
  ["tool_dispatch", toolDispatch],
  ["intent_classifier", intentClassifier],
  ["embed", embedNode],
  ["rerank", rerankNode],
]);

const UNSUPPORTED = /^(decide|image_edit|image_generate|job_collect|job_submit|moderate|speak|transcribe|translate)$/;

/** Undefined if NeoGraph has no such type. It is asked only about types that the registry lacks. */
export function builtInNode(
  type: string,
  { settings }: NeoGraphNode,
  place: Place,
  context: ModelContext,
): ImportedNode | undefined {
  if (!UNSUPPORTED.test(type)) return TYPES.get(type)?.(settings, place, context);
  const message = `Millrace has no model for the node type "${type}". A registry entry named "${type}" can stand in for it.`;
  throw place.at("type").error(message, "UNSUPPORTED");
}
