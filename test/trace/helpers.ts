import type { EngineOptions } from "millrace";
import { createTracer, memoryBackend, type RecordedTrace, type TracerOptions } from "millrace/trace";
import { expect } from "vitest";
import { engineFor } from "../helpers.js";

/** What must hold of every finished trace. */
export function expectSound({ spans }: RecordedTrace) {
  expect(spans.map(({ id }) => id)).toEqual(spans.map((_, at) => at + 1));
  const [run] = spans;
  const isUnsound = ({ id, parent, status, start, end }) =>
    status === "running" || parent >= id || (parent === 0) !== (id === 1) || !(start <= end && end <= run!.end!);
  expect(spans.filter(isUnsound)).toEqual([]);
}

export function traced(options: Partial<TracerOptions> = {}, engineOptions: EngineOptions = {}) {
  const memory = memoryBackend();
  const tracer = createTracer({ ...options, backends: [memory, ...(options.backends ?? [])] });
  async function traces() {
    await tracer.flush();
    const all = memory.traces();
    all.forEach(expectSound);
    return all;
  }
  const spans = async () => (await traces()).at(-1)!.spans;
  return { engine: engineFor({ tracer, ...engineOptions }), tracer, memory, traces, spans };
}

/** A line for each span, indented under its parent. */
export function outline(spans: RecordedTrace["spans"], parent = 0, indent = ""): string[] {
  return spans
    .filter((span) => span.parent === parent)
    .flatMap(({ id, kind, name, index, status }) => {
      const label = kind === "node" ? name : index === undefined ? `${kind} ${name}` : `${kind} ${index}`;
      return [`${indent}${label}${status === "ok" ? "" : `: ${status}`}`, ...outline(spans, id, `${indent}  `)];
    });
}
