/** The key-value memory that a store's runs and threads share. */

import type { Memory, MemoryEntry, Namespace } from "../graph/types.js";
import { describe, MillraceError } from "../support/errors.js";
import { anObject, names, requireOptions, wholeNumber } from "../support/options.js";
import { type Archive, escapeName, unescapeName } from "./archive.js";
import type { KeyedValue } from "./backend.js";
import { pack, unpack } from "./pack.js";

// Both sort before every character of an escaped name, so a namespace's entries are one range of keys.
const BEFORE_KEY = "\x01";
const AFTER_NAME = "\x02";
const ABOVE_ALL = "\x7f";
const LONGEST_KEY = 2500;

function prefixOf(namespace: Namespace): string {
  if (names.accepts([namespace].flat()))
    return [namespace]
      .flat()
      .map((name) => escapeName(name) + AFTER_NAME)
      .join("");
  throw new MillraceError(
    "INVALID_ARGUMENT",
    `A namespace is a name or an array of names, not ${describe(namespace)}.`,
  );
}

function keyOf(namespace: Namespace, key: string): string {
  const whole = prefixOf(namespace) + BEFORE_KEY + escapeName(key);
  if (whole.length <= LONGEST_KEY) return whole;
  throw new MillraceError("INVALID_ARGUMENT", `A namespace and a key may come to at most ${LONGEST_KEY} characters.`);
}

function entryOf({ key: whole, data }: KeyedValue): MemoryEntry<never> {
  const [prefix, escaped] = whole.split(BEFORE_KEY) as [string, string];
  const key = unescapeName(escaped);
  const [at, value] = unpack(data, () => `The memory's key "${key}"`) as [number, never];
  return { namespace: prefix.split(AFTER_NAME).slice(0, -1).map(unescapeName), key, value, updatedAt: new Date(at) };
}

export function memoryIn(archive: Archive): Memory {
  return {
    get: (namespace, key) =>
      archive.use(async (backend) => {
        const whole = keyOf(namespace, key);
        const [found] = await backend.values(whole, whole + BEFORE_KEY, 1);
        return found && entryOf(found).value;
      }),
    put: (namespace, key, value) =>
      archive.use((backend) => {
        const whole = keyOf(namespace, key);
        return backend.putValue(
          whole,
          pack([Date.now(), value], (path) => `"${[key, ...path.slice(1)].join(".")}" for the memory`),
        );
      }),
    delete: (namespace, key) => archive.use((backend) => backend.deleteValue(keyOf(namespace, key))),
    list: (namespace, options) =>
      archive.use(async (backend) => {
        requireOptions("memory.list()", options, { limit: wholeNumber(1), after: anObject });
        const { limit = 100, after } = options ?? {};
        const prefix = prefixOf(namespace);
        const from = after === undefined ? prefix : keyOf(after.namespace, after.key) + BEFORE_KEY;
        return (await backend.values([from, prefix].sort()[1]!, prefix + ABOVE_ALL, limit)).map(entryOf);
      }),
  };
}
