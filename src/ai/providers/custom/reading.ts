/** Gathers an answer from a response, or from each chunk of a stream, by the entry's paths. */

import { describe } from "../../../support/errors.js";
import { unfit } from "../../models/error.js";
import type { ChatReply, FinishReason } from "../../models/types.js";
import { finishReasonOf } from "../openai/completions.js";
import { Fragments } from "../openai/fragments.js";
import { type Path, valueAt } from "../paths.js";
import { serviceError } from "../service-errors.js";
import type { Entry, Paths } from "./entry.js";

const COUNTS = [
  ["inputTokens", "input_tokens"],
  ["outputTokens", "output_tokens"],
  ["cachedTokens", "cached_tokens"],
  ["reasoningTokens", "reasoning_tokens"],
] as const;

function textAt(body: unknown, path: Path | undefined): string | undefined {
  const value = valueAt(body, path);
  if (value === undefined || typeof value === "string") return value;
  if (Array.isArray(value) && value.every((part) => typeof part === "string")) return value.join("");
  throw unfit(`"${path!.join(".")}" in its response must be text, but is ${describe(value)}`);
}

/** Undefined for what services put there when all is well: nothing, `false`, `0`, `""` or `[]`. */
export function errorAt(body: unknown, path: Path): unknown {
  const error = valueAt(body, path);
  const isEmpty = typeof error === "object" ? Object.keys(error!).length === 0 : !error;
  return isEmpty ? undefined : error;
}

export class Reading {
  readonly #paths: Paths;
  readonly #reasons: Entry["finish_reasons"];
  readonly #isWhole: boolean;
  readonly #fragments = new Fragments();
  readonly #usage: Record<string, number> = {};
  #content: string | undefined;
  #reasoning = "";
  #model: string | undefined;
  finish: FinishReason | undefined;

  constructor(paths: Paths, reasons: Entry["finish_reasons"], isWhole: boolean) {
    this.#paths = paths;
    this.#reasons = reasons;
    this.#isWhole = isWhole;
  }

  /** Gives the text that it adds. */
  add(body: unknown): string {
    const paths = this.#paths;
    const error = errorAt(body, paths.error);
    if (error !== undefined) throw serviceError(error);
    const text = textAt(body, paths.content);
    if (text !== undefined) this.#content = (this.#content ?? "") + text;
    this.#reasoning += textAt(body, paths.reasoning) ?? "";
    this.#model ||= textAt(body, paths.model);
    for (const [at, call] of [valueAt(body, paths.tool_calls) ?? []].flat().entries()) {
      const read = (part: keyof Paths["tool_call"]): unknown => valueAt(call, paths.tool_call[part]);
      this.#fragments.add(this.#isWhole ? at : read("index"), read("id"), read("name"), read("arguments"));
    }
    for (const [count, name] of COUNTS) {
      const value = Number(valueAt(body, paths[name]));
      if (value > 0) this.#usage[count] = value;
    }
    const word = String(valueAt(body, paths.finish_reason) || "");
    if (word !== "") this.finish = finishReasonOf(Object.hasOwn(this.#reasons, word) ? this.#reasons[word]! : word);
    return text ?? "";
  }

  reply(): ChatReply {
    const toolCalls = this.#fragments.calls();
    if (this.#content === undefined && toolCalls.length === 0 && (this.finish ?? "stop") === "stop") {
      const field = this.#isWhole ? "response" : "stream";
      throw unfit(`Its answer has nothing at "${this.#paths.content.join(".")}". Check ${field}.content in its entry`);
    }
    return {
      content: this.#content ?? "",
      toolCalls,
      finishReason: this.finish,
      usage: this.#usage,
      model: this.#model,
      reasoning: this.#reasoning,
    };
  }
}
