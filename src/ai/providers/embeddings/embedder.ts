/** What all embedding providers share: their fields, the name of their vector space, prefixes, and rows to a matrix. */

import { z } from "zod";
import type { Matrix } from "../../../ops/index.js";
import { unfit } from "../../models/error.js";
import type { EmbedCall, Embedder } from "../../models/types.js";
import { field } from "../../resources/provider.js";

export const EMBEDDING = z.object({
  model: field.text.optional(),
  base_url: field.url.optional(),
  dimensions: field.count.optional(),
  shorten: field.flag.optional(),
  embed_batch_size: field.count.optional(),
  query_prefix: z.string().optional(),
  document_prefix: z.string().optional(),
});

type Entry = Omit<z.output<typeof EMBEDDING>, "base_url">;

export interface Backend {
  /** The model, and whatever else of the backend's own changes its vectors. */
  readonly space: { readonly name: string } & Readonly<Record<string, string | number | undefined>>;
  readonly batchSize: number;
  /** The service's own limit, which `embed_batch_size` cannot raise. */
  readonly mostTexts?: number;
  /** The width that it cuts its vectors to, if it does. */
  readonly width?: number;
  embed(texts: readonly string[], call: EmbedCall): Promise<Matrix<Float32Array>>;
}

/** The width to ask for. In Operonx `dimensions` only states the width, and many servers refuse to be asked for one. */
export function widthToAsk({ dimensions, shorten }: Entry, byDefault = false): number | undefined {
  if (shorten && dimensions === undefined) throw new Error("With shorten it needs dimensions.");
  return (shorten ?? byDefault) ? dimensions : undefined;
}

/** Stands for the model of a server that has only one. It leaves out whatever in a URL could be a secret. */
export function serverName(url: string): string {
  const { host, pathname } = new URL(url);
  return host + pathname.replace(/\/+$/, "");
}

export function toMatrix(rows: unknown): Matrix<Float32Array> {
  if (!Array.isArray(rows)) throw unfit("Its answer has no list of vectors");
  const cols = Number(rows[0]?.length) || 0;
  const data = new Float32Array(rows.length * cols);
  for (const [at, row] of rows.entries()) {
    const isVector =
      row instanceof Float32Array || (Array.isArray(row) && row.every((value) => typeof value === "number"));
    if (!isVector) throw unfit(`What it gave for text ${at} is not a vector of numbers`);
    if (row.length !== cols) throw unfit(`It gave vectors of width ${cols} and of width ${row.length}`);
    data.set(row, at * cols);
  }
  return { data, rows: rows.length, cols };
}

/** Keeps the first `width` values of each row, and scales it to length 1. */
export function toUnitRows(matrix: Matrix<Float32Array>, width = matrix.cols): Matrix<Float32Array> {
  const { rows } = matrix;
  const cols = Math.min(width, matrix.cols);
  const data = new Float32Array(rows * cols);
  for (let row = 0; row < rows; row++) {
    const from = matrix.data.subarray(row * matrix.cols);
    let squares = 0;
    for (let col = 0; col < cols; col++) squares += from[col]! ** 2;
    const length = Math.sqrt(squares) || 1;
    for (let col = 0; col < cols; col++) data[row * cols + col] = from[col]! / length;
  }
  return { data, rows, cols };
}

export function embedder(entry: Entry, backend: Backend): Embedder {
  const { dimensions, query_prefix, document_prefix } = entry;
  const { name, ...own } = backend.space;
  const details = Object.entries({ ...own, dimensions: backend.width, query_prefix, document_prefix })
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  return {
    model: details.length > 0 ? `${name} (${details.join(", ")})` : name,
    batchSize: Math.min(entry.embed_batch_size ?? backend.batchSize, backend.mostTexts ?? Infinity),
    async embed(texts, call) {
      const prefix = call.purpose === "query" ? query_prefix : document_prefix;
      const matrix = await backend.embed(prefix ? texts.map((text) => prefix + text) : texts, call);
      if (dimensions === undefined || matrix.rows === 0 || matrix.cols === dimensions) return matrix;
      const canShorten = backend.width === undefined && matrix.cols > dimensions;
      const fix = canShorten ? ". Correct that, or add shorten: true if the model was trained to be shortened" : "";
      throw unfit(`Its vectors have width ${matrix.cols}, but its dimensions is ${dimensions}${fix}`);
    },
  };
}
