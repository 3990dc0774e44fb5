/** The public API of `millrace/trace`. */
export { fileBackend } from "./backends/file.js";
export { type LangfuseOptions, langfuseBackend } from "./backends/langfuse.js";
export { type MemoryBackend, type MemoryBackendOptions, memoryBackend } from "./backends/memory.js";
export { type OtelOptions, otelBackend } from "./backends/otel.js";
export { type ChromeTrace, toChromeTrace } from "./chrome.js";
export type { TracerHealth } from "./delivery.js";
export { type PreviewOptions, previewValue, type Redaction } from "./preview.js";
export type { RecordedTrace, Span, SpanKind, SpanRecord, SpanStatus, Trace, TraceBackend } from "./span.js";
export { readTraces, type TraceReader, type TraceReaderOptions, traceReader } from "./trace-file.js";
export { createTracer, type Tracer, type TracerOptions } from "./tracer.js";
