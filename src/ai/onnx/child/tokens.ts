/** Turns a text, or a pair of them, into ids that fit the model. Text is cut, and the special tokens never are. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf } from "../../../support/errors.js";
import { loadPeer } from "../../../support/peers.js";
import { USER } from "../node.js";

/** The part of `@huggingface/tokenizers` that is used. Its own declarations do not resolve under Node's rules. */
interface Tokenizer {
  tokenize(text: string): string[];
  token_to_id(token: string): number | undefined;
  readonly model: { readonly unk_token_id?: number };
  readonly post_processor:
    | ((first: string[], second: string[] | null, special: boolean) => { tokens: string[]; token_type_ids?: number[] })
    | null;
}

interface Settings {
  readonly model_max_length?: number;
  readonly max_position_embeddings?: number;
  readonly model_type?: string;
  readonly pad_token_id?: number;
}

export interface Encoded {
  readonly ids: readonly number[];
  readonly types: readonly number[] | undefined;
}

const USUAL_LIMIT = 512;
/** Cutting a word in two changes at most this many tokens. */
const MARGIN = 128;

export class Tokens {
  /** The most tokens that the model takes, if its files say. */
  readonly limit: number | undefined;
  readonly padding: number;
  readonly #tokenizer: Tokenizer;

  constructor(tokenizer: Tokenizer, own: Settings, model: Settings) {
    this.#tokenizer = tokenizer;
    this.padding = model.pad_token_id ?? 0;
    // These number their positions from 2.
    const reserved = /roberta|camembert|mpnet/.test(model.model_type ?? "") ? 2 : 0;
    // A tokenizer with no limit gives a huge number.
    const limits = [own.model_max_length, Number(model.max_position_embeddings) - reserved].filter(
      (limit): limit is number => Number.isSafeInteger(limit) && limit! > 0 && limit! < 1e7,
    );
    this.limit = limits.length > 0 ? Math.min(...limits) : undefined;
  }

  /** The first `count` tokens, without reading all of a very long text. */
  head(text: string, count: number): string[] {
    for (let length = 8 * (count + MARGIN); ; length *= 4) {
      const tokens = this.#tokenizer.tokenize(text.slice(0, length));
      if (length >= text.length || tokens.length >= count + MARGIN) return tokens.slice(0, count);
    }
  }

  /** How many tokens of text fit beside the special ones. */
  room(isPair: boolean, wanted: number | undefined): number {
    const limit = Math.min(wanted ?? this.limit ?? USUAL_LIMIT, this.limit ?? Infinity);
    const room = limit - this.encode([], isPair ? [] : null).ids.length;
    if (room < (isPair ? 2 : 1)) throw new Error(`A max_length of ${limit} leaves no room for text`);
    return room;
  }

  encode(first: string[], second: string[] | null): Encoded {
    const tokenizer = this.#tokenizer;
    const joined = tokenizer.post_processor?.(first, second, true);
    // A byte-level processor adds nothing, and leaves a pair apart.
    const isJoined = joined !== undefined && joined.tokens.length >= first.length + (second?.length ?? 0);
    const tokens = isJoined ? joined.tokens : first.concat(second ?? []);
    const ids = tokens.map((token) => tokenizer.token_to_id(token) ?? tokenizer.model.unk_token_id ?? 0);
    return { ids, types: joined?.token_type_ids };
  }

  /** The longer of the two is cut first. */
  encodePair(first: string[], second: string[], room: number): Encoded {
    const kept = Math.min(first.length, Math.max(room - second.length, Math.floor(room / 2)));
    return this.encode(first.slice(0, kept), second.slice(0, room - kept));
  }
}

async function readJson(path: string): Promise<Settings> {
  try {
    return JSON.parse((await readFile(path, "utf8")).replace(/^\uFEFF/, ""));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return {};
    throw new Error(`${path} could not be read: ${messageOf(error)}`);
  }
}

export async function loadTokens(folder: string): Promise<Tokens> {
  type Module = { Tokenizer: new (definition: object, settings: object) => Tokenizer };
  const { Tokenizer } = await loadPeer<Module>("@huggingface/tokenizers", USER);
  const read = (name: string): Promise<Settings> => readJson(join(folder, `${name}.json`));
  const [definition, own, model] = await Promise.all([read("tokenizer"), read("tokenizer_config"), read("config")]);
  return new Tokens(new Tokenizer(definition, own), own, model);
}
