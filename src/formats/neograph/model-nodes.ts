/** NeoGraph's built-in node types that call a model or its tools. This is the one place that maps them. */
import type { ImportedNode, NeoGraphNode } from "./nodes.js";
import type { Place } from "./place.js";

const AGENT_TYPES = ["llm_call", "tool_dispatch", "intent_classifier"];
const PROVIDER_TYPES = [
  "decide",
  "embed",
  "image_edit",
  "image_generate",
  "job_collect",
  "job_submit",
  "moderate",
  "rerank",
  "speak",
  "transcribe",
  "translate",
];

/** Undefined if NeoGraph has no such type. It is asked only about types that the registry lacks. */
export function builtInNode(type: string, _node: NeoGraphNode, place: Place): ImportedNode | undefined {
  if (!AGENT_TYPES.includes(type) && !PROVIDER_TYPES.includes(type)) return undefined;
  const reason = AGENT_TYPES.includes(type) ? "needs millrace/ai" : "calls a model provider";
  throw place.error(
    `The node type "${type}" ${reason}, and is not supported yet. A registry entry named "${type}" can stand in for it.`,
    "UNSUPPORTED",
  );
}
