/**
 * The one WebAssembly memory that every instance of the built-in kernels imports.
 * Only the scheduler's thread allocates, and its books are kept in JavaScript, so workers share no allocator.
 */
import { NodeFailure } from "../support/errors.js";

const PAGE = 65536;
/** A cache line, so that two workers never write to the same one. */
const ALIGNMENT = 64;
const FIRST_PAGES = 16;

interface Gap {
  offset: number;
  bytes: number;
}

/** An allocation. It is freed when its last holder releases it. */
export class Block {
  readonly arena: Arena;
  readonly offset: number;
  readonly bytes: number;
  /** Its contents, once they have been moved out of the arena to make room. */
  evicted: ArrayBuffer | undefined = undefined;
  private holders = 1;

  constructor(arena: Arena, offset: number, bytes: number) {
    this.arena = arena;
    this.offset = offset;
    this.bytes = bytes;
  }

  retain(): void {
    this.holders++;
  }

  release(): void {
    if (--this.holders > 0 || this.evicted !== undefined) return;
    this.arena.parked.delete(this);
    this.arena.free(this);
  }

  /** Moves it to ordinary memory, unless a call is using it. */
  evict(): void {
    if (this.holders > 1) return;
    const { arena, offset, bytes } = this;
    this.evicted = new Uint8Array(arena.buffer, offset, bytes).slice().buffer;
    arena.bytesCopiedOut += bytes;
    arena.parked.delete(this);
    arena.free(this);
  }
}

function size(bytes: number): string {
  return bytes < 2 ** 20 ? `${Math.ceil(bytes / 1024)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}

export class Arena {
  readonly memory: WebAssembly.Memory;
  readonly shared: boolean;
  /** Cached, since asking the memory for it is a call into the engine. */
  buffer: ArrayBuffer;
  bytesInUse = 0;
  bytesCopiedIn = 0;
  bytesCopiedOut = 0;
  /** Results that are waiting for the kernels that read them. */
  readonly parked = new Set<Block>();
  private readonly limit: number;
  /** Free space in address order, with neighbours merged. It runs to `limit`, grown or not. */
  private readonly gaps: Gap[];

  constructor(limit: number, shared: boolean) {
    const maximum = Math.ceil(limit / PAGE);
    try {
      this.memory = new WebAssembly.Memory({ initial: Math.min(FIRST_PAGES, maximum), maximum, shared });
    } catch (error) {
      throw new NodeFailure("ARENA_EXHAUSTED", "The system refused memory for the arena. Use fewer engines.", error);
    }
    this.buffer = this.memory.buffer;
    this.shared = shared;
    this.limit = maximum * PAGE;
    // Offset 0 is never handed out, so that kernels can use it to mean "none".
    this.gaps = [{ offset: ALIGNMENT, bytes: this.limit - 2 * ALIGNMENT }];
  }

  allocate(wanted: number): Block {
    const bytes = Math.max(1, Math.ceil(wanted / ALIGNMENT)) * ALIGNMENT;
    const position = this.gaps.findIndex((gap) => gap.bytes >= bytes);
    const gap = this.gaps[position];
    if (gap === undefined)
      throw this.exhausted(wanted, "Raise arenaBytes in createEngine, or dispose of shared arrays.");
    const { offset } = gap;
    // The spare line lets a kernel's last vector load run past the end of its array.
    if (offset + bytes + ALIGNMENT > this.buffer.byteLength) this.grow(offset + bytes + ALIGNMENT, wanted);
    gap.offset += bytes;
    gap.bytes -= bytes;
    if (gap.bytes === 0) this.gaps.splice(position, 1);
    this.bytesInUse += bytes;
    return new Block(this, offset, bytes);
  }

  free({ offset, bytes }: Block): void {
    const { gaps } = this;
    this.bytesInUse -= bytes;
    let position = gaps.findIndex((gap) => gap.offset > offset);
    if (position < 0) position = gaps.length;
    let freed = gaps[position - 1];
    if (freed !== undefined && freed.offset + freed.bytes === offset) freed.bytes += bytes;
    else {
      freed = { offset, bytes };
      gaps.splice(position++, 0, freed);
    }
    const next = gaps[position];
    if (next?.offset !== offset + bytes) return;
    freed.bytes += next.bytes;
    gaps.splice(position, 1);
  }

  /** The last resort before a call fails for lack of room. */
  evictParked(): void {
    for (const block of this.parked) block.evict();
  }

  private grow(needed: number, wanted: number): void {
    const current = this.buffer.byteLength;
    const target = Math.min(this.limit, Math.max(needed, current * 1.25));
    try {
      this.memory.grow(Math.ceil((target - current) / PAGE));
    } catch {
      throw this.exhausted(wanted, "The system refused to grow it.");
    }
    this.buffer = this.memory.buffer;
  }

  private exhausted(wanted: number, advice: string): NodeFailure {
    const use = `${size(this.bytesInUse)} of its ${size(this.limit)} are in use`;
    return new NodeFailure("ARENA_EXHAUSTED", `The arena has no room for ${size(wanted)}: ${use}. ${advice}`);
  }
}
