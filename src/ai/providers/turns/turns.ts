/**
 * Reshapes a conversation, whoever wrote it, to the rules that Anthropic, Gemini and Bedrock share: system text apart,
 * turns that alternate from the user's, no blank text, plain and unique call ids, and all of a turn's results together.
 */

import type { Fields } from "../../../support/values.js";
import { unfit } from "../../models/error.js";
import { textOf } from "../../models/messages.js";
import type { ContentPart, Message, ToolMessage } from "../../models/types.js";
import { type AnswerBlock, blocksOf, type CallBlock, type Speaker } from "./blocks.js";

export interface ResultBlock {
  readonly type: "result";
  readonly of: CallBlock;
  readonly text: string;
  readonly isError: boolean;
}

export type ImageBlock =
  | { readonly type: "image"; readonly mediaType: string; readonly base64: string }
  | { readonly type: "link"; readonly mediaType: string; readonly url: string };

export type Block = AnswerBlock | ResultBlock | ImageBlock;

export interface Turn {
  readonly role: "user" | "assistant";
  readonly blocks: Block[];
}

export interface Conversation {
  readonly system: string[];
  readonly turns: Turn[];
}

/** Stands where a vendor demands text and there is none. */
export const NOTHING = "(empty)";

const LONGEST_ID = 64;

export const isBlank = (text: string): boolean => !/\S/.test(text);

function imageOf(url: string): ImageBlock {
  if (!/^data:/i.test(url)) {
    const ending = /\.(png|gif|webp|heic|heif)(?:[?#]|$)/i.exec(url)?.[1] ?? "jpeg";
    return { type: "link", mediaType: `image/${ending.toLowerCase()}`, url };
  }
  const head = /^data:([^;,]+)[^,]*;base64,/i.exec(url.slice(0, 256));
  if (head === null) throw unfit('An image\'s data: URL must start like "data:image/png;base64,"');
  const mediaType = head[1]!.toLowerCase().replace("image/jpg", "image/jpeg");
  return { type: "image", mediaType, base64: url.slice(head[0].length) };
}

function partOf(part: ContentPart): Block {
  if (part.type === "text") return { type: "text", text: part.text };
  if (part.type === "image_url") return imageOf(part.image_url.url);
  const { type } = part as Fields;
  throw unfit(`A message has a part of type "${type}", and this provider takes only "text" and "image_url"`);
}

function freshId(given: string, used: Set<string>): string {
  const plain = given.replace(/[^\w-]/g, "_") || "call";
  let id = plain.slice(0, LONGEST_ID);
  for (let count = used.size; used.has(id); count++) id = `${plain.slice(0, LONGEST_ID - 10)}_${count}`;
  used.add(id);
  return id;
}

export function conversationOf(messages: readonly Message[], speaker: Speaker): Conversation {
  const system: string[] = [];
  const turns: Turn[] = [];
  const used = new Set<string>();
  let asked: { readonly id: string; readonly block: CallBlock; result?: ToolMessage }[] = [];
  let strays: Block[] = [];

  const add = (role: Turn["role"], given: readonly Block[]): void => {
    const blocks = given.filter((block) => block.type !== "text" || !isBlank(block.text));
    const last = turns.at(-1);
    // Reasoning alone, as when the tokens ran out, is not a turn that can be sent back.
    if (role === "assistant" && blocks.every(({ type }) => type === "own")) return;
    if (last?.role === role) last.blocks.push(...blocks);
    else turns.push({ role, blocks });
  };
  // In the order of the calls, which is all that Gemini has to match them by.
  const addResults = (): void => {
    const results = asked.flatMap(({ block, result }): Block[] =>
      result ? [{ type: "result", of: block, text: result.content, isError: result.isError === true }] : [],
    );
    if (results.length + strays.length > 0) add("user", [...results, ...strays]);
    asked = [];
    strays = [];
  };
  const ask = (given: AnswerBlock): AnswerBlock => {
    if (given.type !== "call") return given;
    const block = { ...given, call: { ...given.call, id: freshId(given.call.id, used) } };
    asked.push({ id: given.call.id, block });
    return block;
  };

  for (const message of messages) {
    if (message.role === "tool") {
      const open = asked.find(({ id, result }) => id === message.toolCallId && result === undefined);
      if (open) open.result = message;
      // Its call was trimmed from the history, and a result without one is refused.
      else strays.push({ type: "text", text: `Result of an earlier tool call: ${message.content}` });
      continue;
    }
    addResults();
    const { content } = message;
    if (message.role === "assistant") add("assistant", blocksOf(message, speaker).map(ask));
    else if (message.role === "system") system.push(textOf(message));
    else add("user", typeof content === "string" ? [{ type: "text", text: content }] : content.map(partOf));
  }
  addResults();

  if (turns.length === 0) add("user", [{ type: "text", text: system.splice(0).join("\n\n") }]);
  if (turns[0]!.role !== "user") turns.unshift({ role: "user", blocks: [] });
  for (const { blocks } of turns) if (blocks.length === 0) blocks.push({ type: "text", text: NOTHING });
  // An answer that the model is to continue may not end in white space.
  const ending = turns.at(-1)!.role === "assistant" ? turns.at(-1)!.blocks.at(-1) : undefined;
  if (ending?.type === "text") ending.text = ending.text.trimEnd();
  return { system: system.filter((text) => !isBlank(text)), turns };
}
