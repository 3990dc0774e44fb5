/** About how much memory a span holds, for the limits on what is kept. */
import type { SpanRecord } from "./span.js";

const BARE_SPAN_BYTES = 256;

/** A character counts as a byte. Only the attributes of `ctx.span` can be long. */
export function bytesOf({ kind, input, output, error, attributes }: SpanRecord): number {
  let bytes = BARE_SPAN_BYTES + (input?.length ?? 0) + (output?.length ?? 0) + (error?.message.length ?? 0);
  if (kind !== "model" && kind !== "custom") return bytes;
  for (const [key, value] of Object.entries(attributes ?? {})) bytes += key.length + String(value).length;
  return bytes;
}
