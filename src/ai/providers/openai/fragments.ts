/**
 * Rebuilds tool calls from the fragments of a stream. OpenAI gives each call an index and an id. Other servers leave
 * out either, give every call the same one, or repeat the name on each fragment.
 */
import { toolCall } from "../../models/tool-calls.js";
import type { ToolCall } from "../../models/types.js";

interface Draft {
  index: number | undefined;
  id: string;
  name: string;
  text: string;
}

function isComplete({ text }: Draft): boolean {
  try {
    return text.trimEnd().endsWith("}") && JSON.parse(text) !== undefined;
  } catch {
    return false;
  }
}

/** Whether a fragment that would otherwise go to `draft` begins another call. Only one with a name can. */
function startsAnother(draft: Draft, { id, name, text }: Draft): boolean {
  if (name === "" || draft.name === "") return false;
  if (name !== draft.name || (id !== "" && draft.id !== "" && id !== draft.id)) return true;
  return (text.trim() !== "" || id !== draft.id || id === "") && isComplete(draft);
}

export class Fragments {
  readonly #drafts: Draft[] = [];

  add(index: unknown, id: unknown, name: unknown, given: unknown): void {
    const fragment: Draft = {
      index: typeof index === "number" ? index : undefined,
      id: String(id ?? ""),
      name: String(name ?? ""),
      text: typeof given === "string" ? given : given === undefined || given === null ? "" : JSON.stringify(given),
    };
    if (fragment.id === "" && fragment.name === "" && fragment.text === "") return;
    const near = this.#drafts.filter((draft) => fragment.index === undefined || draft.index === fragment.index);
    const sameId = (draft: Draft): boolean => fragment.id !== "" && draft.id === fragment.id;
    const elsewhere = fragment.name === "" ? this.#drafts.findLast(sameId) : undefined;
    const draft = near.findLast(sameId) ?? elsewhere ?? near.at(-1);
    if (draft === undefined || startsAnother(draft, fragment)) return void this.#drafts.push(fragment);
    draft.id ||= fragment.id;
    draft.name ||= fragment.name;
    draft.text += fragment.text;
  }

  /** Each has an id of its own, since results are matched to calls by it. */
  calls(): ToolCall[] {
    return this.#drafts.map(({ id, name, text }, at) => {
      if (name === "") throw new Error("It sent a tool call with no name");
      const isFirst = this.#drafts.findIndex((other) => other.id === id) === at;
      return toolCall(isFirst ? id : undefined, name, text);
    });
  }
}
