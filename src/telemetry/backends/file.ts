/** The backend that appends to a local file. */
import type { FileHandle } from "node:fs/promises";
import { describe, MillraceError } from "../../support/errors.js";
import { builtinModule } from "../../support/peers.js";
import type { TraceBackend } from "../span.js";
import { FILE_HEADER } from "../trace-file.js";
import { TraceWriter } from "../trace-writer.js";

/** An idle file is closed, as a tracer may be dropped without being flushed. */
const IDLE_MS = 5000;

/** A file that holds something else must not be added to. */
async function openTraceFile(path: string | URL): Promise<{ handle: FileHandle; ino: number; size: number }> {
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
    const { ino, size } = await file.stat();
    return { handle: file, ino, size };
  } catch (error) {
    await file.close();
    throw error;
  }
}

/** Appends spans to a file of JSON Lines, which `millrace view` and `readTraces` read. Processes may share a file. */
export function fileBackend(path: string | URL): TraceBackend {
  if (!(path instanceof URL) && (typeof path !== "string" || path === ""))
    throw new MillraceError("INVALID_ARGUMENT", `fileBackend() takes a path, not ${describe(path)}.`);
  const timers = builtinModule<typeof import("node:timers")>("node:timers", "fileBackend()");
  const writer = new TraceWriter();
  let file: FileHandle | undefined;
  /** Which file the writer's lines have gone to, and how long it must be if it still has them. */
  let known: { ino: number; size: number } | undefined;
  let hasLostLines = false;
  let idle: NodeJS.Timeout | undefined;
  let last: Promise<unknown> = Promise.resolve();

  function inTurn(work: () => Promise<void>): Promise<void> {
    const done = last.then(work);
    last = done.catch(() => {});
    return done;
  }

  async function append(): Promise<void> {
    if (writer.isEmpty) return;
    let lines: readonly Uint8Array[] | undefined;
    try {
      if (file === undefined) {
        const { handle, ino, size } = await openTraceFile(path);
        file = handle;
        hasLostLines ||= known !== undefined && (ino !== known.ino || size < known.size);
        known = { ino, size };
      }
      lines = hasLostLines ? [writer.recap(), ...writer.take()] : writer.take();
      hasLostLines = false;
      const { bytesWritten } = await file.writev(lines);
      if (bytesWritten < lines.reduce((sum, { length }) => sum + length, 0)) throw new Error(`${path} is full.`);
      known!.size += bytesWritten;
      idle = idle?.refresh() ?? timers.setTimeout(() => inTurn(close), IDLE_MS).unref();
    } catch (error) {
      if (lines === undefined) writer.take();
      hasLostLines = true;
      await close();
      throw error;
    }
  }

  async function close(): Promise<void> {
    const open = file;
    timers.clearTimeout(idle);
    file = idle = undefined;
    await open?.close();
  }

  return {
    write(spans) {
      writer.add(spans);
      return inTurn(append);
    },
    flush: () => inTurn(close),
  };
}
