/** The tracer that `--trace` asks for. */
import { closeSync, openSync } from "node:fs";
import { messageOf } from "../../support/errors.js";
import type { Tracer } from "../../telemetry/index.js";
import { UsageError } from "../exit.js";
import { warn } from "../output.js";

export interface TraceOptions {
  readonly trace?: string | undefined;
  readonly traceValues?: boolean | undefined;
}

/** A file that cannot take the trace is refused before the run, which may be costly to repeat. */
export async function requireTraceFile(trace: string): Promise<void> {
  try {
    closeSync(openSync(trace, "a"));
  } catch (error) {
    throw new UsageError(`Cannot write the trace to ${trace}: ${messageOf(error)}`);
  }
  if ((await import("./sources.js")).contentOf(trace) !== "trace")
    throw new UsageError(`${trace} is not a trace file, so no trace is added to it. Name another file.`);
}

export async function tracerFor({ trace, traceValues }: TraceOptions): Promise<Tracer | undefined> {
  if (trace === undefined) {
    if (traceValues) throw new UsageError("--trace-values needs a file. Add --trace trace.jsonl.");
    return undefined;
  }
  await requireTraceFile(trace);
  const { createTracer, fileBackend } = await import("../../telemetry/index.js");
  const tracer: Tracer = createTracer({
    backends: [fileBackend(trace)],
    values: traceValues === true,
    onError: (error) => tracer.health.failures === 1 && warn(`The trace is incomplete: ${messageOf(error)}`),
  });
  return tracer;
}
