/** Takes a frozen copy of a document, of bounded size and depth, so that nothing after it need guard against either. */
import { describe } from "../../errors.js";
import { isPlain } from "../../values.js";
import type { Place } from "./place.js";

const DEEPEST = 256;
const MOST_VALUES = 5_000_000;

export function frozenJson(document: unknown, place: Place): unknown {
  const keys: (string | number)[] = [];
  let count = 0;

  function member(value: unknown, key: string | number): unknown {
    keys.push(key);
    const copied = copy(value);
    keys.pop();
    return copied;
  }

  function copy(value: unknown): unknown {
    if (++count > MOST_VALUES) throw place.error(`The definition has over ${MOST_VALUES.toLocaleString("en")} values.`);
    if (keys.length > DEEPEST)
      throw place.at(...keys.slice(0, 4)).error(`It contains itself, or is over ${DEEPEST} levels deep.`);
    if (Array.isArray(value)) return Object.freeze(Array.from(value, member));
    if (isPlain(value)) {
      const entries = Object.entries(value).filter(([, item]) => item !== undefined);
      return Object.freeze(Object.fromEntries(entries.map(([key, item]) => [key, member(item, key)])));
    }
    if (value === null || ["string", "number", "boolean"].includes(typeof value)) return value;
    throw place.at(...keys).error(`Expected JSON, not ${describe(value)}.`);
  }

  return copy(document);
}
