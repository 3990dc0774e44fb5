/** `embed`: texts to a matrix, a batch at a time. It has no fallback, since another model's vectors would not compare. */

import { type Op, type OpContext, op } from "../../index.js";
import type { Matrix } from "../../ops/index.js";
import { MillraceError } from "../../support/errors.js";
import { oneOf, requireOptions, someText, wholeNumber } from "../../support/options.js";
import { unfit } from "../models/error.js";
import { inSpan } from "../models/spans.js";
import type { EmbedCall, Embedder } from "../models/types.js";
import { findResource } from "../resources/lookup.js";
import type { Resource } from "../resources/resource.js";
import { withRecipe } from "./recipes.js";
import { nodeDefaults, OP_DEFAULT_RULES, type OpDefaults } from "./settings.js";
import { requireTexts } from "./texts.js";

/** Options of `embed`. */
export interface EmbedOptions extends OpDefaults {
  /** A name under `embedding` in the resource file. */
  readonly resource: string;
  /** The most texts for one call. The resource's own limit holds too. */
  readonly batchSize?: number;
  /** Some models embed a question and a passage differently. By default `"document"`. */
  readonly purpose?: EmbedCall["purpose"];
}

/** What the op of `embed` takes. */
export interface EmbedInput {
  readonly texts: readonly string[];
}

/** What the op of `embed` gives. */
export interface Embeddings {
  /** A row for each text, in their order. */
  vectors: Matrix<Float32Array>;
  /** Names the space that the vectors are in. */
  model: string;
}

const DEFAULT_BATCH_SIZE = 64;
/** More than one, so that the model has its next batch while the last is on its way back. */
const BATCHES_AT_ONCE = 3;

function flawIn(matrix: Matrix<Float32Array> | undefined, rows: number, width: number): string | undefined {
  if (!(matrix?.data instanceof Float32Array)) return "It must give { data, rows, cols }, with data a Float32Array";
  const { data, cols } = matrix;
  if (matrix.rows !== rows) return `It gave ${matrix.rows} vectors for ${rows} texts`;
  if (!Number.isInteger(cols) || cols < 1 || data.length !== rows * cols)
    return `It gave ${data.length} values for ${rows} vectors of width ${cols}`;
  if (width > 0 && cols !== width) return `It gave vectors of width ${width} and then of width ${cols}`;
  for (let at = 0; at < data.length; at++)
    if (!Number.isFinite(data[at])) return `It gave a vector with ${data[at]} in it`;
  return undefined;
}

/** Embeds any number of texts, and checks what comes back. The first batch to fail stops the others. */
async function embedTexts(
  resource: Resource<Embedder>,
  texts: readonly string[],
  { signal, purpose }: EmbedCall,
  batchSize?: number,
): Promise<Matrix<Float32Array>> {
  const limit = resource.instance.batchSize;
  const size = Math.max(1, Math.min(batchSize ?? limit ?? DEFAULT_BATCH_SIZE, limit ?? Infinity));
  const vectors = { data: new Float32Array(0), rows: texts.length, cols: 0 };
  const batches = new AbortController();
  const cancel = (): void => batches.abort(signal.reason);
  let next = 0;

  const work = async (): Promise<void> => {
    while (next < texts.length) {
      const start = next;
      next += size;
      const batch = texts.slice(start, next);
      await resource.call(batches.signal, async (embedder, signal, alive) => {
        const matrix = await embedder.embed(batch, { signal, purpose, alive });
        const flaw = flawIn(matrix, batch.length, vectors.cols);
        if (flaw) throw unfit(flaw);
        if (vectors.cols === 0) vectors.data = new Float32Array(texts.length * matrix.cols);
        vectors.cols = matrix.cols;
        vectors.data.set(matrix.data, start * matrix.cols);
      });
    }
  };

  signal.throwIfAborted();
  signal.addEventListener("abort", cancel);
  try {
    // A breaker that is trying the service again admits one call, so the rest must not be sent beside it.
    const workers = [work()];
    while (workers.length < BATCHES_AT_ONCE && resource.health.isReady) workers.push(work());
    await Promise.all(workers);
    return vectors;
  } catch (error) {
    batches.abort(error);
    throw error;
  } finally {
    signal.removeEventListener("abort", cancel);
  }
}

/**
 * Makes an op from `{ texts }` to `{ vectors, model }`.
 * @example
 * const { vectors } = embed({ resource: "local" })({ texts: input.texts });
 */
export function embed(options: EmbedOptions): Op<EmbedInput, Embeddings> {
  const rules = { resource: someText, batchSize: wholeNumber(1), purpose: oneOf("query", "document") };
  requireOptions("embed()", options ?? null, { ...rules, ...OP_DEFAULT_RULES });
  const { name = "embed", resource, batchSize, purpose = "document" } = options;
  if (resource === undefined)
    throw new MillraceError(
      "INVALID_ARGUMENT",
      'embed(): "resource" must name an entry under "embedding" in the resource file.',
    );
  const run = async (input: EmbedInput, context: OpContext): Promise<Embeddings> => {
    const { resources, signal } = context;
    const texts = requireTexts("texts", input.texts);
    const found = await findResource(resources, "embedding", resource);
    const vectors = await inSpan(
      context,
      "embeddings",
      found,
      () => ({ input: texts }),
      () => embedTexts(found, texts, { signal, purpose }, batchSize),
    );
    return { vectors, model: found.instance.model };
  };
  return op(name, withRecipe("embed", options, run), nodeDefaults(options));
}
