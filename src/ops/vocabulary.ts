/** Loads an encoding's tokens from the optional package `js-tiktoken`, once per process. */
import { messageOf, NodeFailure } from "../support/errors.js";
import { isWorkerd } from "../support/event-loop.js";
import { installArguments } from "../support/peers.js";

/** In the order of `Encoding::ALL` in `rust-ops/src/bpe/mod.rs`. */
export const ENCODINGS = ["cl100k_base", "o200k_base"] as const;
/** The vocabularies that `countTokens` and `encodeTokens` know. */
export type TokenEncoding = (typeof ENCODINGS)[number];

/** The package's way of saying that one run of tokens follows, numbered from 0. */
const HEADER = "! 0 ";

const loaded = new Map<TokenEncoding, Uint8Array>();
const loading = new Map<TokenEncoding, Promise<void>>();

async function importRanks(encoding: TokenEncoding): Promise<unknown> {
  // Bundlers follow only literal specifiers, and forgive a missing package only where the import is inside a `try`.
  try {
    const ranks =
      encoding === "cl100k_base"
        ? await import("js-tiktoken/ranks/cl100k_base")
        : await import("js-tiktoken/ranks/o200k_base");
    return ranks.default.bpe_ranks;
  } catch (error) {
    const message =
      `The ${encoding} vocabulary comes from the package "js-tiktoken", which could not be loaded. ` +
      `The cause: ${messageOf(error)}\nRun: npm install ${installArguments(["js-tiktoken"])}`;
    throw new NodeFailure("MISSING_PACKAGE", message, error);
  }
}

async function load(encoding: TokenEncoding): Promise<void> {
  const ranks = await importRanks(encoding);
  if (typeof ranks !== "string" || !ranks.startsWith(HEADER) || ranks.includes("\n")) {
    const message = `The installed "js-tiktoken" keeps ${encoding} in an unknown format. Install js-tiktoken@1.0.21.`;
    throw new NodeFailure("MISSING_PACKAGE", message);
  }
  const bytes = new TextEncoder().encode(ranks.slice(HEADER.length));
  const Memory = typeof SharedArrayBuffer === "function" ? SharedArrayBuffer : ArrayBuffer;
  const shared = new Uint8Array(new Memory(bytes.length));
  shared.set(bytes);
  loaded.set(encoding, shared);
}

/** Gives undefined if it is there already. A failure is not remembered. */
export function loadVocabulary(encoding: TokenEncoding): Promise<void> | undefined {
  if (loaded.has(encoding)) return undefined;
  // On workerd, a promise belongs to the request that made it.
  if (isWorkerd || !loading.has(encoding)) {
    const pending = load(encoding).finally(() => loading.delete(encoding));
    loading.set(encoding, pending);
  }
  return loading.get(encoding);
}

/**
 * A loaded encoding's tokens in order, in base64 with a space between each.
 * Wherever there are workers it is in shared memory, so it can go with every call and never be copied on the way.
 */
export function vocabularyOf(encoding: TokenEncoding): Uint8Array {
  return loaded.get(encoding)!;
}
