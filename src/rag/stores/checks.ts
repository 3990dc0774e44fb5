/** Checks what is given to a store, before anything is changed. */
import { describe, MillraceError } from "../../support/errors.js";
import { anything, optionProblems, type Rule, type Rules, someText, wholeNumber } from "../../support/options.js";
import { isPlain } from "../../support/values.js";
import type { Chunk } from "../types.js";
import type { Backend } from "./backend.js";
import { metadataValue } from "./filter.js";
import type { UpsertRequest } from "./types.js";

export const anyText: Rule = { accepts: (value) => typeof value === "string", expected: "a string" };

const CHUNK_RULES: Rules = {
  source: someText,
  text: anyText,
  index: wholeNumber(0),
  start: wholeNumber(0),
  end: wholeNumber(0),
  page: wholeNumber(1),
  headings: {
    accepts: (value) => Array.isArray(value) && value.every(anyText.accepts),
    expected: "an array of strings",
  },
  metadata: {
    accepts: (value) => isPlain(value) && Object.values(value).every(metadataValue.accepts),
    expected: "an object of strings, finite numbers, booleans and nulls",
  },
  // What `get` and `search` give can be stored again.
  vector: anything,
  duplicateOf: anything,
  score: anything,
  alsoIn: anything,
};

export const invalid = (message: string): MillraceError => new MillraceError("INVALID_ARGUMENT", message);

/** UTF-8 cannot hold half of a surrogate pair. */
export const wellFormed = (text: string): string => text.replace(/\p{Cs}/gu, "\ufffd");

/** A copy with every field filled in. `place` is its index if it has none. */
export function checkChunk(given: UpsertRequest["chunks"][number], place: number, name: string): Chunk {
  const problems = optionProblems(given, CHUNK_RULES);
  if (given?.source === undefined || given.text === undefined) problems.push('It needs a "source" and a "text".');
  if (problems.length > 0) throw invalid(`${name}: ${problems.join(" ")}`);
  const { source, text, index = place, start = 0, end = start + text.length, headings = [], page, metadata } = given;
  return {
    source: wellFormed(source),
    index,
    text: wellFormed(text),
    start,
    end,
    headings: [...headings],
    ...(page !== undefined && { page }),
    metadata: { ...metadata },
  };
}

const isList = (value: unknown): value is ArrayLike<number> => Array.isArray(value) || ArrayBuffer.isView(value);

/** Cosines are summed in f32, where the squares of a shorter vector lose their digits. sqlite-vec then gives infinity. */
const SHORTEST_VECTOR = 1e-15;

/** A copy in f32. */
export function checkVector(given: unknown, name: string): Float32Array {
  if (!isList(given) || !(given.length > 0))
    throw invalid(`${name} must be an array of numbers, not ${describe(given)}.`);
  const vector = new Float32Array(given);
  let squares = 0;
  for (let at = 0; at < vector.length; at++) squares += vector[at]! * vector[at]!;
  if (!Number.isFinite(Math.fround(squares))) throw invalid(`${name} holds NaN, an infinity or too large a number.`);
  if (squares > 0 && squares < SHORTEST_VECTOR ** 2)
    throw invalid(`${name} has a length under ${SHORTEST_VECTOR}, which is too small to compare. Scale it up.`);
  return vector;
}

export function checkRows(vectors: UpsertRequest["vectors"], count: number): Float32Array[] {
  const { data, rows, cols } = vectors ?? {};
  if (!isList(data) || !Number.isInteger(cols) || data.length !== rows * cols)
    throw invalid('"vectors" must be a matrix: { data, rows, cols }, with rows × cols numbers.');
  if (rows !== count) throw new MillraceError("SHAPE_MISMATCH", `There are ${count} chunks, but ${rows} vectors.`);
  const all = data instanceof Float32Array ? data : new Float32Array(data);
  return Array.from({ length: rows }, (_, row) =>
    checkVector(all.subarray(row * cols, (row + 1) * cols), `Vector ${row}`),
  );
}

/** Throws unless such vectors can be compared with those in the store. */
export function checkModel(backend: Backend, model: string, dimensions?: number): void {
  const own = backend.setting("model");
  const width = Number(backend.setting("dimensions"));
  if (own === undefined || (own === model && (dimensions ?? width) === width)) return;
  const given = `"${model}"${dimensions === undefined ? "" : ` (${dimensions} dimensions)`}`;
  throw new MillraceError(
    "INDEX_MISMATCH",
    `${backend.label} holds vectors from "${own}" (${width} dimensions), which cannot be compared with those from ` +
      `${given}. Use the model that it was made with, or ingest into a new index.`,
  );
}

/** The same, and the first vectors to be stored fix the model. */
export function claimModel(backend: Backend, model: string, dimensions: number): void {
  checkModel(backend, model, dimensions);
  if (backend.setting("model") !== undefined) return;
  backend.setSetting("model", model);
  backend.setSetting("dimensions", String(dimensions));
}
