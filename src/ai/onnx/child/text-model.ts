/** Runs texts through an encoder in batches of like length, and reads a vector or a score for each. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { quoted } from "../../../support/errors.js";
import type { Jobs, Pooling, Setup } from "../protocol.js";
import type { Feeds, Session } from "./session.js";
import type { Encoded, Tokens } from "./tokens.js";

/** A CPU gains nothing from larger batches, whose activations no longer fit its cache. */
const BATCH_TOKENS = { cpu: 1024, other: 16_384 };
/** The share of a batch that may be padding, beyond `FREE_PADDING` tokens, which cost less than another run would. */
const PADDING_SHARE = 0.03;
const FREE_PADDING = 16;
/** Texts are tokenised in groups that double from this, so that the model starts early and later groups sort well. */
const FIRST_GROUP = 4;
/** The batches that one job may have waiting. A short job need not wait for all of a long one. */
const AHEAD = 3;
const TURN_MS = 2;

const INPUTS = ["input_ids", "attention_mask", "token_type_ids"];

interface Item extends Encoded {
  /** Its place among the job's texts. */
  readonly index: number;
}

interface Output {
  readonly data: Float32Array;
  readonly dims: readonly number[];
}

export class TextModel {
  readonly #session: Session;
  readonly #tokens: Tokens;
  readonly #maxLength: number | undefined;
  /** For a model that was exported with one length. */
  readonly #fixedLength: number | undefined;
  readonly #batchTokens: number;

  constructor(session: Session, tokens: Tokens, { maxLength, isBatchSensitive, device = "cpu" }: Setup) {
    const names = session.inputs.map(({ name }) => name);
    if (!names.includes("input_ids") || !names.every((name) => INPUTS.includes(name)))
      throw new Error(`A text encoder takes ${quoted(INPUTS)}, but this model takes ${quoted(names)}`);
    const ids = session.inputs[names.indexOf("input_ids")]!;
    const [rows, length] = ids.isTensor ? ids.shape : [];
    this.#session = session;
    this.#tokens = tokens;
    this.#fixedLength = typeof length === "number" ? length : undefined;
    this.#maxLength = this.#fixedLength ? Math.min(this.#fixedLength, maxLength ?? Infinity) : maxLength;
    const runsAlone = isBatchSensitive || rows === 1 || !names.includes("attention_mask");
    this.#batchTokens = runsAlone ? 0 : BATCH_TOKENS[device === "cpu" ? "cpu" : "other"];
  }

  /** The vectors are not yet normalised. */
  async embed(
    texts: readonly string[],
    pooling: Pooling | undefined,
    signal: AbortSignal,
  ): Promise<Jobs["embed"]["output"]> {
    const room = this.#tokens.room(false, this.#maxLength);
    const wanted = this.#output([...(pooling ? [] : ["sentence_embedding"]), "last_hidden_state", "token_embeddings"]);
    const result = { data: new Float32Array(0), cols: 0 };
    const encode = (text: string): Encoded => this.#tokens.encode(this.#tokens.head(text, room), null);
    await this.#runAll(texts, encode, wanted, signal, (batch, { data, dims }) => {
      if (dims.length !== 3 && (dims.length !== 2 || pooling))
        throw new Error(
          `Its output "${wanted}" has the shape [${dims.join(", ")}], which is not a vector for each token`,
        );
      const cols = dims.at(-1)!;
      const length = dims.length === 3 ? dims[1]! : 1;
      if (result.cols === 0) Object.assign(result, { data: new Float32Array(texts.length * cols), cols });
      if (result.cols !== cols) throw new Error(`The width of its output "${wanted}" changes with the text`);
      const sum = new Float64Array(cols);
      for (const [row, { index, ids }] of batch.entries()) {
        const count = Math.min(pooling === "cls" ? 1 : length, Math.max(1, ids.length));
        sum.fill(0);
        for (let token = 0, at = row * length * cols; token < count; token++)
          for (let col = 0; col < cols; col++) sum[col]! += data[at++]!;
        for (let col = 0; col < cols; col++) result.data[index * cols + col] = sum[col]! / count;
      }
    });
    return result;
  }

  /** From 0 to 1: the sigmoid of a single logit, or the softmax of the last class. */
  async score(query: string, documents: readonly string[], signal: AbortSignal): Promise<Float64Array> {
    const room = this.#tokens.room(true, this.#maxLength);
    const wanted = this.#output(["logits"]);
    const first = this.#tokens.head(query, room);
    const scores = new Float64Array(documents.length);
    const encode = (text: string): Encoded => this.#tokens.encodePair(first, this.#tokens.head(text, room), room);
    await this.#runAll(documents, encode, wanted, signal, (batch, { data, dims }) => {
      if (dims.length > 2)
        throw new Error(`It is not a cross-encoder: its output "${wanted}" has the shape [${dims.join(", ")}]`);
      const classes = dims[1] ?? 1;
      for (const [row, { index }] of batch.entries()) {
        const logits = Array.from(data.subarray(row * classes, (row + 1) * classes));
        const last = logits.at(-1)!;
        scores[index] =
          1 / logits.reduce((sum, logit) => sum + Math.exp(logit - last), classes === 1 ? Math.exp(-last) : 0);
      }
    });
    return scores;
  }

  #output(preferred: readonly string[]): string {
    const { outputs } = this.#session;
    const port = preferred.flatMap((name) => outputs.filter((port) => port.name === name))[0] ?? outputs[0]!;
    if (port.isTensor && port.type === "float32") return port.name;
    throw new Error(
      `Its output "${port.name}" is not of type float32. Choose another variant of the model with "file"`,
    );
  }

  async #runAll(
    texts: readonly string[],
    encode: (text: string) => Encoded,
    wanted: string,
    signal: AbortSignal,
    read: (batch: readonly Item[], output: Output) => void,
  ): Promise<void> {
    // Longest first: those keep the model busy for longest while the rest are tokenised.
    const order = [...texts.keys()].sort((a, b) => texts[b]!.length - texts[a]!.length);
    const running: Promise<void>[] = [];
    let turnBegan = performance.now();
    for (let size = FIRST_GROUP; order.length > 0; size *= 2) {
      const group: Item[] = [];
      for (const index of order.splice(0, size)) {
        group.push({ index, ...encode(texts[index]!) });
        if (performance.now() - turnBegan < TURN_MS) continue;
        await nextTurn();
        signal.throwIfAborted();
        turnBegan = performance.now();
      }
      for (const batch of this.#batches(group)) {
        if (running.length >= AHEAD) await running.shift();
        const run = this.#session
          .run(this.#feeds(batch), wanted, signal)
          .then((outputs) => read(batch, outputs[wanted] as Output));
        // It may fail before its turn to be awaited.
        run.catch(() => {});
        running.push(run);
      }
    }
    await Promise.all(running);
  }

  *#batches(items: Item[]): Generator<Item[]> {
    items.sort((a, b) => b.ids.length - a.ids.length);
    for (let start = 0, end = 1; start < items.length; start = end++) {
      const length = items[start]!.ids.length;
      for (let padding = 0; end < items.length; end++) {
        const tokens = (end + 1 - start) * (this.#fixedLength ?? Math.max(1, length));
        padding += length - items[end]!.ids.length;
        if (tokens > this.#batchTokens || padding > FREE_PADDING + PADDING_SHARE * tokens) break;
      }
      yield items.slice(start, end);
    }
  }

  #feeds(batch: readonly Item[]): Feeds {
    const length = this.#fixedLength ?? Math.max(1, batch[0]!.ids.length);
    const feeds: Feeds = {};
    for (const port of this.#session.inputs) {
      const values = new Int32Array(batch.length * length);
      if (port.name === "input_ids") values.fill(this.#tokens.padding);
      for (const [row, { ids, types = [] }] of batch.entries()) {
        if (port.name === "attention_mask") values.fill(1, row * length, row * length + ids.length);
        else values.set(port.name === "input_ids" ? ids : types, row * length);
      }
      const type = port.isTensor && port.type === "int32" ? "int32" : "int64";
      feeds[port.name] = {
        type,
        data: type === "int32" ? values : BigInt64Array.from(values, BigInt),
        dims: [batch.length, length],
      };
    }
    return feeds;
  }
}
