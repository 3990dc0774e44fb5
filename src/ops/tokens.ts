/** `countTokens` and `encodeTokens`: byte-pair encoding that matches tiktoken. The kernel is `rust-ops/src/bpe/`. */
import type { ArenaArray } from "../compute/arrays.js";
import { kernelOp, type WasmCall } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import { oneOf } from "../support/options.js";
import { checkValue } from "./inputs.js";
import { textModule } from "./modules.js";
import { checkText } from "./text-inputs.js";
import { tokensOf } from "./tokens-twin.js";
import { ENCODINGS, loadVocabulary, type TokenEncoding, vocabularyOf } from "./vocabulary.js";

interface TokensInput {
  text: string;
  encoding: TokenEncoding;
}

const ENCODING = /* @__PURE__ */ oneOf(...ENCODINGS);

/** Two characters between which both encodings start a new piece, whatever surrounds them. */
const SEAM = /[a-z] |\n[A-Za-z\u3041-\u3096\u4e00-\u9fa5]/;

function check(input: Record<string, unknown>): TokensInput {
  return { text: checkText("text", input.text), encoding: checkValue("encoding", input.encoding, ENCODING) };
}

function prepare({ encoding }: TokensInput): Promise<void> | undefined {
  return loadVocabulary(encoding);
}

function cost({ text }: TokensInput): number {
  return 4 + text.length / 55;
}

/** Cuts a text into at most `parts` sections whose tokens, end to end, are the whole text's. */
function sectionsOf(text: string, parts: number): string[] {
  const size = Math.ceil(text.length / parts);
  const sections: string[] = [];
  let start = 0;
  for (let from = size; from < text.length; from += size) {
    const seam = text.slice(from, from + size).search(SEAM);
    if (seam < 0) continue;
    sections.push(text.slice(start, from + seam + 1));
    start = from + seam + 1;
  }
  sections.push(text.slice(start));
  return sections;
}

/** Gives, for each section, its number of tokens followed by the tokens if `keep` is set. */
function* tokenize(
  { text, encoding }: TokensInput,
  space: Workspace,
  parts: number,
  keep: boolean,
): Generator<WasmCall[], Uint32Array[], unknown> {
  const outputs: ArenaArray<Uint32Array>[] = [];
  yield sectionsOf(text, parts).map((section) => {
    const utf8 = space.text(section);
    const output = space.allocate<Uint32Array>(Uint32Array, keep ? 1 + utf8.length : 1);
    outputs.push(output);
    const args = [utf8, ENCODINGS.indexOf(encoding), vocabularyOf(encoding), keep, output];
    return { name: "tokenize", args, cost: cost({ text: section, encoding }) };
  });
  return outputs.map((output) => output.view());
}

function totalCount(outputs: readonly Uint32Array[]): number {
  return outputs.reduce((total, output) => total + output[0]!, 0);
}

/** The number of tokens that `encodeTokens` gives. Needs the package `js-tiktoken`. */
export const countTokens: Op<TokensInput, { count: number }> = /* @__PURE__ */ kernelOp("countTokens", {
  module: textModule,
  check,
  prepare,
  cost,
  *steps(input: TokensInput, space, parts) {
    return { count: totalCount(yield* tokenize(input, space, parts, false)) };
  },
  twin: ({ text, encoding }) => ({ count: tokensOf(text, encoding).length }),
});

/**
 * A text's tokens, as from tiktoken's `encode_ordinary`: the spelling of a special token is ordinary text.
 * Needs the package `js-tiktoken`.
 * @example
 * const { tokens } = await engine.run(encodeTokens, { text: "hello world", encoding: "o200k_base" });
 */
export const encodeTokens: Op<TokensInput, { tokens: Uint32Array }> = /* @__PURE__ */ kernelOp("encodeTokens", {
  module: textModule,
  check,
  prepare,
  cost,
  *steps(input: TokensInput, space, parts) {
    const outputs = yield* tokenize(input, space, parts, true);
    const tokens = new Uint32Array(totalCount(outputs));
    let filled = 0;
    for (const output of outputs) {
      tokens.set(output.subarray(1, 1 + output[0]!), filled);
      filled += output[0]!;
    }
    return { tokens };
  },
  twin: ({ text, encoding }) => ({ tokens: Uint32Array.from(tokensOf(text, encoding)) }),
});
