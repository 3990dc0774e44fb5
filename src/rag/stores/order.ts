/** The one order of texts and chunks, so that every store breaks ties alike. */
import type { Chunk } from "../types.js";

/** By code point, as SQLite compares UTF-8. JavaScript's own `<` puts U+10000 before U+E000. */
export function byCodePoint(left: string, right: string): number {
  if (left === right) return 0;
  let at = 0;
  while (left.charCodeAt(at) === right.charCodeAt(at)) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

export function byPlace(left: Chunk, right: Chunk): number {
  return byCodePoint(left.source, right.source) || left.index - right.index;
}
