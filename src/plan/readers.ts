/** Compiles arguments into closures that build them from a frame's slots. */
import type { RefValue, Value } from "../graph/definition.js";
import { Field } from "./field.js";
import type { Reader } from "./plan.js";

type Fields = Record<string, unknown> | null | undefined;

/** Where a ref's value is found in the frame of the step that reads it. */
export type Locate = (ref: RefValue) => { readonly slot: number; readonly path: readonly string[] };

function isInherited(key: string): boolean {
  return key in Object.prototype || key === "prototype";
}

/** Follows a path as optional chaining would, but never into a prototype. */
function follow(start: Reader, path: readonly string[]): Reader {
  if (path.length === 0) return start;
  const ownOnly = path.map(isInherited);
  return (frame) => {
    let value = start(frame) as Fields;
    for (let index = 0; index < path.length; index++) {
      if (value === undefined || value === null) return undefined;
      const key = path[index]!;
      value = (ownOnly[index] && !Object.hasOwn(value, key) ? undefined : value[key]) as Fields;
    }
    return value;
  };
}

export function slotReader(slot: number, path: readonly string[] = []): Reader {
  if (path.length !== 1 || isInherited(path[0]!)) return follow((frame) => frame.values[slot], path);
  const field = new Field(path[0]!);
  const read: Reader = (frame) => {
    const value = frame.values[slot] as Fields;
    return value === undefined || value === null ? undefined : field.get(value);
  };
  fieldReads.set(read, { slot, field });
  return read;
}

/** Reads `frame.values[slot][field]`. */
interface FieldRead {
  readonly slot: number;
  readonly field: Field;
}

/** The commonest argument, `{ a: x.a, b: y.b }`, without a call to a reader for each field. */
function fieldsReader(keys: readonly string[], reads: readonly FieldRead[]): Reader {
  const fields = keys.map((key) => new Field(key));
  return ({ values }) => {
    const built: Record<string, unknown> = {};
    for (let index = 0; index < fields.length; index++) {
      const { slot, field } = reads[index]!;
      const value = values[slot] as Fields;
      fields[index]!.set(built, value === undefined || value === null ? undefined : field.get(value));
    }
    return built;
  };
}

const fieldReads = new WeakMap<Reader, FieldRead>();

function objectReader(keys: readonly string[], readers: readonly Reader[]): Reader {
  if (keys.includes("__proto__")) {
    return (frame) => Object.fromEntries(keys.map((key, index) => [key, readers[index]!(frame)]));
  }
  if (readers.every((read) => fieldReads.has(read)))
    return fieldsReader(
      keys,
      readers.map((read) => fieldReads.get(read)!),
    );
  const fields = keys.map((key) => new Field(key));
  // Assignment rather than a literal with computed keys, which V8 runs several times more slowly.
  return (frame) => {
    const built: Record<string, unknown> = {};
    for (let index = 0; index < fields.length; index++) fields[index]!.set(built, readers[index]!(frame));
    return built;
  };
}

export function compileReader(value: Value, locate: Locate): Reader {
  switch (value.kind) {
    case "literal":
      return () => value.value;
    case "ref": {
      const { slot, path } = locate(value);
      return slotReader(slot, path);
    }
    case "scratch":
      return follow((frame) => frame.scratch.get(value.path[0]!), value.path.slice(1));
    case "array": {
      const readers = value.items.map((item) => compileReader(item, locate));
      return (frame) => readers.map((read) => read(frame));
    }
    case "object":
      return objectReader(
        value.keys,
        value.items.map((item) => compileReader(item, locate)),
      );
  }
}
