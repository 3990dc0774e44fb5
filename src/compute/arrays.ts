/** Typed arrays that live in the arena, and how they are found in a kernel's result. */
import type { NumberArray } from "../runtime/compute.js";
import { NUMBER_ARRAYS } from "../support/number-arrays.js";
import type { Block } from "./arena.js";

export interface ArrayType<T extends NumberArray = NumberArray> {
  new (length: number): T;
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  from(numbers: ArrayLike<number>): T;
  readonly BYTES_PER_ELEMENT: number;
  readonly name: string;
}

export const ARRAY_TYPES: Readonly<Record<string, ArrayType>> = NUMBER_ARRAYS;

/** An array in the arena. It passes from kernel to kernel, and is copied before any other code sees it. */
export class ArenaArray<T extends NumberArray = NumberArray> {
  readonly block: Block;
  readonly type: ArrayType<T>;
  readonly length: number;

  constructor(block: Block, type: ArrayType<T>, length: number) {
    this.block = block;
    this.type = type;
    this.length = length;
  }

  /** The address of an element. */
  at(index: number): number {
    return this.block.offset + index * this.type.BYTES_PER_ELEMENT;
  }

  /** Valid until the arena next grows. */
  view(): T {
    const { arena, evicted, offset } = this.block;
    return new this.type(evicted ?? arena.buffer, evicted === undefined ? offset : 0, this.length);
  }
}

/** The type of a typed array, from any realm, or of an array in the arena. */
export function arrayTypeOf(value: unknown): ArrayType | undefined {
  if (value instanceof ArenaArray) return value.type;
  return ArrayBuffer.isView(value) ? ARRAY_TYPES[(value as NumberArray)[Symbol.toStringTag]] : undefined;
}

/** Rebuilds a kernel's result, or part of one, with each arena array replaced. */
export function mapArenaArrays(value: unknown, replace: (array: ArenaArray) => unknown): unknown {
  if (value instanceof ArenaArray) return replace(value);
  if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const mapped: Record<string, unknown> = {};
  for (const key in value) mapped[key] = mapArenaArrays((value as Record<string, unknown>)[key], replace);
  return mapped;
}
