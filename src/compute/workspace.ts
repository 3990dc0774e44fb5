/** The arena memory of one kernel call, all of which is released together. */
import { platform } from "#platform";
import type { Meter, NumberArray } from "../runtime/compute.js";
import type { Arena, Block } from "./arena.js";
import { ArenaArray, type ArrayType, arrayTypeOf, mapArenaArrays } from "./arrays.js";
import { placeOf } from "./shared.js";

const COPY_CHUNK_BYTES = 2 ** 20;
const BULK_BYTES = 2 ** 15;
const encoder = new TextEncoder();

interface Copy {
  readonly from: NumberArray | ArenaArray;
  readonly to: NumberArray | ArenaArray;
  done: number;
}

function viewOf(array: NumberArray | ArenaArray): NumberArray {
  return array instanceof ArenaArray ? array.view() : array;
}

export class Workspace {
  private readonly arena: Arena;
  private readonly blocks: Block[] = [];
  /** Copies are put off so that a large one can be made a chunk at a time, between turns of the event loop. */
  private readonly copies: Copy[] = [];

  readonly parallel: boolean;
  readonly meter: Meter | undefined;
  private lastScratch: ArenaArray | undefined;

  /** `parallel` says whether calls may run side by side. */
  constructor(arena: Arena, parallel: boolean, meter: Meter | undefined) {
    this.meter = meter;
    this.arena = arena;
    this.parallel = parallel;
  }

  /** The address of memory for one call's own use. Calls that run one after another share it. */
  scratch(bytes: number): number {
    if (this.parallel || (this.lastScratch?.length ?? -1) < bytes) this.lastScratch = this.allocate(Uint8Array, bytes);
    return this.lastScratch!.at(0);
  }

  /** Uninitialised memory. */
  allocate<T extends NumberArray>(type: ArrayType<T>, length: number): ArenaArray<T> {
    const block = this.arena.allocate(length * type.BYTES_PER_ELEMENT);
    this.blocks.push(block);
    return new ArenaArray(block, type, length);
  }

  /** The array in the arena, as `type`: where it already is, or a copy that is made before the next call. */
  input(array: NumberArray | ArenaArray, type: ArrayType = arrayTypeOf(array)!): ArenaArray {
    const placed = array instanceof ArenaArray ? array : placeOf(array);
    if (placed?.block.arena === this.arena && placed.block.evicted === undefined) {
      placed.block.retain();
      this.blocks.push(placed.block);
      if (placed.type === type) return placed;
    }
    const to = this.allocate(type, array.length);
    this.copies.push({ from: array, to, done: 0 });
    const bytes = array.length * type.BYTES_PER_ELEMENT;
    this.arena.bytesCopiedIn += bytes;
    if (this.meter !== undefined) this.meter.bytesIn += bytes;
    return to;
  }

  /** Text as UTF-8. It is encoded outside the arena, since some runtimes refuse to encode into shared memory. */
  text(text: string): ArenaArray {
    return this.input(encoder.encode(text));
  }

  /** A result as it should leave: held in the arena past this call, or as arrays that the pending copies fill. */
  output(result: object, resident: boolean): unknown {
    return mapArenaArrays(result, (from) => {
      if (resident) {
        from.block.retain();
        this.arena.parked.add(from.block);
        return from;
      }
      const to = platform.allocate?.(from.type, from.length, this.arena) ?? new from.type(from.length);
      this.copies.push({ from, to, done: 0 });
      this.arena.bytesCopiedOut += to.byteLength;
      if (this.meter !== undefined) this.meter.bytesOut += to.byteLength;
      return to;
    });
  }

  /** Makes one chunk of the pending copies, and says whether more remain. */
  copySome(): boolean {
    const copy = this.copies[0];
    if (copy === undefined) return false;
    const from = viewOf(copy.from);
    const end = Math.min(from.length, copy.done + COPY_CHUNK_BYTES / from.BYTES_PER_ELEMENT);
    const to = viewOf(copy.to);
    const chunk = end - copy.done === from.length ? from : from.subarray(copy.done, end);
    const isBulk = chunk.byteLength >= BULK_BYTES && arrayTypeOf(to) === arrayTypeOf(from);
    if (isBulk && platform.copyShared !== undefined) platform.copyShared(to.subarray(copy.done, end), chunk);
    else to.set(chunk, copy.done);
    copy.done = end;
    if (end === from.length) this.copies.shift();
    return this.copies.length > 0;
  }

  release(): void {
    for (const block of this.blocks) block.release();
  }
}
