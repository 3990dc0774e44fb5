/**
 * An answer as a list of blocks, which is how Anthropic, Gemini and Bedrock all give it.
 * Signed reasoning must go back in its place among the text and the calls, so `native` keeps the list's layout. It holds
 * no copy of the text or the arguments: a message that was edited is sent as edited.
 */
import { type Fields, isPlain } from "../../../support/values.js";
import type { AssistantMessage, ChatReply, ToolCall } from "../../models/types.js";

export interface TextBlock {
  readonly type: "text";
  text: string;
  signature?: string;
}

export interface CallBlock {
  readonly type: "call";
  readonly call: ToolCall;
  readonly signature?: string;
  /** The id that Gemini gave the call, if it gave one. */
  readonly issuedId?: string;
}

/** Something that only its vendor understands, in the vendor's own shape. It must survive JSON. */
export interface OwnBlock {
  readonly type: "own";
  readonly value: Readonly<Fields>;
}

export type AnswerBlock = TextBlock | CallBlock | OwnBlock;

/** Who answers. Signatures are good only for the model that made them. */
export interface Speaker {
  readonly api: string;
  readonly model: string;
}

type Slot =
  | { readonly type: "text"; readonly length: number; readonly signature?: string }
  | (Omit<CallBlock, "call"> & { readonly id: string })
  | OwnBlock;

function slotOf(block: AnswerBlock): Slot {
  if (block.type === "own") return block;
  const signed = block.signature ? { signature: block.signature } : undefined;
  if (block.type === "text") return { type: "text", length: block.text.length, ...signed };
  return { type: "call", id: block.call.id, ...signed, ...(block.issuedId && { issuedId: block.issuedId }) };
}

export function replyOf(
  blocks: readonly AnswerBlock[],
  { api, model }: Speaker,
): Pick<ChatReply, "content" | "toolCalls" | "native"> {
  const needsLayout = blocks.some(
    (block) => block.type === "own" || block.signature || (block.type === "call" && block.issuedId),
  );
  return {
    content: blocks.map((block) => (block.type === "text" ? block.text : "")).join(""),
    toolCalls: blocks.flatMap((block) => (block.type === "call" ? [block.call] : [])),
    native: needsLayout ? { api, data: { model, layout: blocks.map(slotOf) } } : undefined,
  };
}

function layoutOf({ native }: AssistantMessage, { api, model }: Speaker): readonly Slot[] {
  const data = native?.api === api && isPlain(native.data) ? native.data : undefined;
  return data?.model === model && Array.isArray(data.layout) ? data.layout : [];
}

/** The reverse of `replyOf`. A message from anyone else gives its text and then its calls. */
export function blocksOf(message: AssistantMessage, speaker: Speaker): AnswerBlock[] {
  const layout = layoutOf(message, speaker);
  const lastText = layout.findLast(({ type }) => type === "text");
  const calls = [...(message.toolCalls ?? [])];
  const blocks: AnswerBlock[] = [];
  let text = message.content;
  const takeText = (length: number, signature?: string): void => {
    blocks.push({ type: "text", text: text.slice(0, length), signature });
    text = text.slice(length);
  };
  for (const slot of layout) {
    if (slot.type === "own") blocks.push(slot);
    else if (slot.type === "text") takeText(slot === lastText ? text.length : slot.length, slot.signature);
    else {
      if (lastText === undefined) takeText(text.length);
      const at = calls.findIndex(({ id }) => id === slot.id);
      if (at >= 0) blocks.push({ ...slot, call: calls.splice(at, 1)[0]! });
    }
  }
  takeText(text.length);
  return [...blocks, ...calls.map((call) => ({ type: "call", call }) as const)];
}
