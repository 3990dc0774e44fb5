/** Takes a frozen copy of a document, of bounded size and depth, so that nothing after it need guard against either. */
import { describe } from "../../support/errors.js";
import { isPlain } from "../../support/values.js";
import type { Place } from "./place.js";

const DEEPEST = 256;
const MOST_VALUES = 5_000_000;

/** `size` and `depth` are what it would have if it were written out, with no part shared. */
interface Copy {
  readonly value: unknown;
  readonly size: number;
  readonly depth: number;
}

export function frozenJson(document: unknown, place: Place): unknown {
  const keys: (string | number)[] = [];
  // A part that many YAML aliases share is copied once, so a document that doubles at each level is refused at once.
  const copies = new Map<unknown, Copy>();

  function copyMembers(holder: object): Copy {
    const isList = Array.isArray(holder);
    const entries: [string | number, unknown][] = [];
    let [size, depth] = [1, 0];
    for (const [key, member] of isList ? holder.entries() : Object.entries(holder)) {
      if (member === undefined && !isList) continue;
      keys.push(key);
      const copied = copy(member);
      keys.pop();
      entries.push([key, copied.value]);
      size += copied.size;
      depth = Math.max(depth, copied.depth + 1);
      if (size > MOST_VALUES) throw place.error(`The definition has over ${MOST_VALUES.toLocaleString("en")} values.`);
    }
    return {
      value: Object.freeze(isList ? entries.map(([, item]) => item) : Object.fromEntries(entries)),
      size,
      depth,
    };
  }

  function copy(value: unknown): Copy {
    if (value === null || ["string", "number", "boolean"].includes(typeof value)) return { value, size: 1, depth: 0 };
    if (!Array.isArray(value) && !isPlain(value))
      throw place.at(...keys).error(`Expected JSON, not ${describe(value)}.`);
    const known = copies.get(value);
    if (keys.length + (known?.depth ?? 0) > DEEPEST)
      throw place.at(...keys.slice(0, 4)).error(`It contains itself, or is over ${DEEPEST} levels deep.`);
    return known ?? copies.set(value, copyMembers(value)).get(value)!;
  }

  return copy(document).value;
}
