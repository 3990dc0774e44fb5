/** Reads a trace file, and then what is added to it. A file that is replaced or cut short is read afresh. */
import { open } from "node:fs/promises";
import { messageOf } from "../../support/errors.js";
import { type RecordedTrace, type TraceReader, traceReader } from "../../telemetry/index.js";

const CHUNK_BYTES = 2 ** 20;
/** How much of what was last read is compared, to notice a file that was written over. */
const TAIL_BYTES = 256;

export class FollowedFile {
  private readonly path: string;
  private readonly chunk = Buffer.alloc(CHUNK_BYTES);
  private reader: TraceReader;
  private position = 0;
  private tail = Buffer.alloc(0);
  private cached: RecordedTrace[] | undefined;
  private failure: string | undefined;

  constructor(path: string) {
    this.path = path;
    this.reader = traceReader({ file: path });
  }

  traces(runId?: string): RecordedTrace[] {
    this.cached ??= this.reader.traces();
    return this.cached.filter((trace) => runId === undefined || trace.runId === runId);
  }

  problems(): string[] {
    const { skipped } = this.reader;
    const damage = skipped > 0 ? [`Damaged lines of the trace file that were passed over: ${skipped}.`] : [];
    return this.failure === undefined ? damage : [this.failure, ...damage];
  }

  async catchUp(): Promise<void> {
    const { chunk } = this;
    const file = await open(this.path);
    try {
      const { bytesRead } = await file.read(chunk, 0, this.tail.length, this.position - this.tail.length);
      if (!chunk.subarray(0, bytesRead).equals(this.tail)) this.startAgain();
      for (;;) {
        const bytes = chunk.subarray(0, (await file.read(chunk, 0, CHUNK_BYTES, this.position)).bytesRead);
        if (bytes.length === 0) return;
        this.take(bytes);
        this.position += bytes.length;
        this.tail = Buffer.from(bytes.subarray(-TAIL_BYTES));
        this.cached = undefined;
      }
    } finally {
      await file.close();
    }
  }

  /** What could not be read must not be left in the reader, since the file may yet be replaced by a good one. */
  private take(bytes: Uint8Array): void {
    try {
      this.reader.push(bytes);
    } catch (error) {
      this.startAgain();
      throw error;
    }
  }

  private startAgain(): void {
    this.reader = traceReader({ file: this.path });
    this.cached = undefined;
    this.position = 0;
    this.tail = Buffer.alloc(0);
  }

  /** It polls, since watching misses changes on network and container mounts. */
  follow(everyMs = 150): void {
    const again = async (): Promise<void> => {
      this.failure = await this.catchUp().then(
        () => undefined,
        (error) => `The trace file cannot be followed: ${messageOf(error)}`,
      );
      this.follow(everyMs);
    };
    setTimeout(again, everyMs).unref();
  }
}
