/**
 * What changed between two values of a channel. Values are never changed in place, so a part that is the same object
 * is unchanged. Storing changes rather than writes lets a journal be read without the graph's reducers.
 */
import { type Fields, isPlain } from "../support/values.js";

export type Delta =
  | { readonly set: unknown }
  /** The first `keep` items or characters stay, and `add` follows them. */
  | { readonly keep: number; readonly add: unknown[] | string }
  | { readonly patch: Readonly<Record<string, Delta>>; readonly remove: readonly string[] };

const SHORTEST_KEPT_TEXT = 256;

/** The change to a list that is known to have only grown. */
export function growth(before: readonly unknown[], after: readonly unknown[]): Delta {
  const add: unknown[] = [];
  for (let at = before.length; at < after.length; at++) add.push(after[at]);
  return { keep: before.length, add };
}

function patchOf(before: Fields, after: Fields): Delta {
  const keys = Object.keys(after);
  const kept = Object.keys(before).filter((key) => Object.hasOwn(after, key));
  const changed = keys.filter((key) => !Object.hasOwn(before, key) || !Object.is(before[key], after[key]));
  const isPatchable = kept.every((key, at) => keys[at] === key) && !changed.includes("__proto__");
  if (kept.length === 0 || !isPatchable || Object.getPrototypeOf(before) !== Object.getPrototypeOf(after))
    return { set: after };
  return {
    patch: Object.fromEntries(
      changed.map((key) => [key, deltaOf(Object.hasOwn(before, key) ? before[key] : undefined, after[key])]),
    ),
    remove: Object.keys(before).filter((key) => !Object.hasOwn(after, key)),
  };
}

export function deltaOf(before: unknown, after: unknown): Delta {
  if (Array.isArray(before) && Array.isArray(after)) {
    const [earlier, later] = [Array.from(before), Array.from(after)];
    let keep = 0;
    while (keep < earlier.length && keep < later.length && Object.is(earlier[keep], later[keep])) keep++;
    if (keep > 0) return { keep, add: later.slice(keep) };
  } else if (typeof before === "string" && typeof after === "string") {
    const keep = before.length;
    if (keep >= SHORTEST_KEPT_TEXT && after.slice(0, keep) === before) return { keep, add: after.slice(keep) };
  } else if (isPlain(before) && isPlain(after)) return patchOf(before, after);
  return { set: after };
}

/** With `inPlace`, it may change `value`. */
export function applyDelta(value: unknown, delta: Delta, inPlace: boolean): unknown {
  if ("set" in delta) return delta.set;
  if ("patch" in delta) {
    const fields = (inPlace ? value : { ...(value as Fields) }) as Fields;
    for (const key of delta.remove) delete fields[key];
    for (const [key, inner] of Object.entries(delta.patch)) fields[key] = applyDelta(fields[key], inner, inPlace);
    return isPlain(value) && Object.getPrototypeOf(value) === null ? Object.setPrototypeOf(fields, null) : fields;
  }
  if (typeof delta.add === "string") return (value as string).slice(0, delta.keep) + delta.add;
  const items = inPlace ? (value as unknown[]) : Array.from(value as unknown[]);
  items.length = Math.min(items.length, delta.keep);
  for (const item of delta.add) items.push(item);
  return items;
}
