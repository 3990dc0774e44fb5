/** `engine.share`: the one way for user code to hold arena memory. */

import type { NumberArray, Shared } from "../runtime/compute.js";
import { describe, MillraceError, NodeFailure } from "../support/errors.js";
import type { Arena } from "./arena.js";
import { ArenaArray, arrayTypeOf } from "./arrays.js";

interface Entry {
  readonly placed: ArenaArray | undefined;
  disposed: boolean;
}

const entries = new WeakMap<object, Entry>();

function place<T extends NumberArray>(array: T, arena: Arena): ArenaArray {
  const placed = new ArenaArray(arena.allocate(array.byteLength), arrayTypeOf(array)!, array.length);
  placed.view().set(array);
  arena.bytesCopiedIn += array.byteLength;
  return placed;
}

/** Without an arena, as on the TypeScript path, the result is an ordinary copy that behaves the same. */
export function shareArray<T extends NumberArray>(array: T, arenaOf: (() => Arena) | undefined): Shared<T> {
  const type = arrayTypeOf(array);
  if (type === undefined) {
    const message = `engine.share() takes a typed array, such as a matrix's data, not ${describe(array)}.`;
    throw new MillraceError("INVALID_ARGUMENT", message);
  }
  let placed: ArenaArray | undefined;
  try {
    placed = arenaOf && place(array, arenaOf());
  } catch (error) {
    throw error instanceof NodeFailure ? new MillraceError(error.code, `engine.share(): ${error.message}`) : error;
  }
  // Growing an unshared memory empties every view of it, so there the caller gets a copy instead.
  const view = placed?.block.arena.shared ? placed.view() : type.from(array);
  const entry: Entry = { placed, disposed: false };
  entries.set(view, entry);
  const dispose = (): void => {
    if (!entry.disposed) placed?.block.release();
    entry.disposed = true;
  };
  return Object.defineProperties(view, {
    dispose: { value: dispose },
    [Symbol.dispose ?? Symbol.for("Symbol.dispose")]: { value: dispose },
  }) as Shared<T>;
}

/** Where a shared array is, or undefined for any other array. Throws if it has been disposed of. */
export function placeOf(array: object): ArenaArray | undefined {
  const entry = entries.get(array);
  if (entry?.disposed) throw new NodeFailure("INVALID_INPUT", "It was given a shared array that has been disposed of.");
  return entry?.placed;
}
