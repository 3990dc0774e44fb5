/**
 * One shared word that tells the scheduler's thread what a worker is doing, whatever its runtime reports.
 * Deno announces a worker's exit while the worker runs on, and Bun cannot stop one that is inside WebAssembly.
 */
const STARTED = 1;
const USING_ARENA = 2;
const DISMISSED = 4;

export class WorkerStatus {
  readonly buffer: SharedArrayBuffer;
  private readonly word: Int32Array;

  constructor(buffer = new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)) {
    this.buffer = buffer;
    this.word = new Int32Array(buffer);
  }

  get started(): boolean {
    return (Atomics.load(this.word, 0) & STARTED) !== 0;
  }

  get usingArena(): boolean {
    return (Atomics.load(this.word, 0) & USING_ARENA) !== 0;
  }

  markStarted(): void {
    Atomics.or(this.word, 0, STARTED);
  }

  /** From now on, `enterArena` refuses. */
  dismiss(): void {
    Atomics.or(this.word, 0, DISMISSED);
  }

  enterArena(): boolean {
    return Atomics.compareExchange(this.word, 0, STARTED, STARTED | USING_ARENA) === STARTED;
  }

  leaveArena(): void {
    Atomics.and(this.word, 0, ~USING_ARENA);
  }
}
