/** The backend that appends to a local file. */
import type { FileHandle } from "node:fs/promises";
import { describe, MillraceError } from "../../errors.js";
import { builtinModule } from "../../peers.js";
import type { TraceBackend } from "../span.js";
import { FILE_HEADER } from "../trace-file.js";
import { TraceWriter } from "../trace-writer.js";

/** A file that holds something else must not be added to. */
async function openTraceFile(path: string | URL): Promise<FileHandle> {
  const file = await builtinModule<typeof import("node:fs/promises")>("node:fs/promises", "fileBackend()").open(
    path,
    "a+",
  );
  try {
    const start = FILE_HEADER.slice(0, FILE_HEADER.indexOf(","));
    const { buffer, bytesRead } = await file.read(Buffer.alloc(start.length), 0, start.length, 0);
    if (bytesRead > 0 && buffer.toString() !== start)
      throw new MillraceError("INVALID_ARGUMENT", `${path} is not a trace file, so no trace is added to it.`);
    // The line break ends a line that a crash may have cut short.
    await file.write(bytesRead > 0 ? `\n${FILE_HEADER}` : FILE_HEADER);
    return file;
  } catch (error) {
    await file.close();
    throw error;
  }
}

/** Appends spans to a file of JSON Lines, which `millrace view` and `readTraces` read. Processes may share a file. */
export function fileBackend(path: string | URL): TraceBackend {
  if (!(path instanceof URL) && (typeof path !== "string" || path === ""))
    throw new MillraceError("INVALID_ARGUMENT", `fileBackend() takes a path, not ${describe(path)}.`);
  builtinModule("node:fs/promises", "fileBackend()");
  let writer = new TraceWriter();
  let file: FileHandle | undefined;
  let waiting: Uint8Array[] = [];
  let last: Promise<unknown> = Promise.resolve();

  function inTurn(work: () => Promise<void>): Promise<void> {
    const done = last.then(work);
    last = done.catch(() => {});
    return done;
  }

  async function append(): Promise<void> {
    const batches = waiting;
    if (batches.length === 0) return;
    waiting = [];
    try {
      file ??= await openTraceFile(path);
      const { bytesWritten } = await file.writev(batches);
      if (bytesWritten < batches.reduce((sum, { length }) => sum + length, 0)) throw new Error(`${path} is full.`);
    } catch (error) {
      // What was lost may have held the graphs that later traces refer to.
      writer = new TraceWriter();
      await close();
      throw error;
    }
  }

  async function close(): Promise<void> {
    const open = file;
    file = undefined;
    await open?.close();
  }

  return {
    write(spans) {
      waiting.push(writer.lines(spans));
      return inTurn(append);
    },
    flush: () => inTurn(close),
  };
}
