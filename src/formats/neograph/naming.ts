/** The rules for names: their order, which ones cannot be used, and references to nodes. */
import { shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import type { Place } from "./place.js";

export type Names = Pick<ReadonlyMap<string, unknown>, "has" | "keys">;

/** NeoGraph sorts names by their UTF-8 bytes, which is by code point. JavaScript's `<` compares UTF-16 units. */
export function byCodePoint(left: string, right: string): number {
  let at = 0;
  while (at < left.length && left[at] === right[at]) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

export function requireUsable(name: string, place: Place): void {
  if (/^(|__start__|__end__|__proto__|millrace:.*)$/.test(name))
    throw place.error(`The name "${shorten(name)}" is reserved. Choose another.`, "UNSUPPORTED");
}

export function requireNode(name: string, nodes: Names, place: Place): void {
  if (!nodes.has(name)) throw place.error(`There is no node "${shorten(name)}". ${suggest(name, nodes.keys())}`);
}

/** For a reference that a lenient definition may get wrong, since no run can follow it. */
export function isNode(name: string, nodes: Names, place: Place, outcome: string): boolean {
  if (!nodes.has(name)) place.doubt(`There is no node "${shorten(name)}".`, outcome, () => suggest(name, nodes.keys()));
  return nodes.has(name);
}
