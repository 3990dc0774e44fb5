/**
 * Feeds ended spans to OpenTelemetry's batch processor no faster than it exports them. Its queue holds 2,048 and drops
 * the rest without a word, and one stream can end more than that in a few milliseconds.
 */
import type { Context } from "@opentelemetry/api";
import type { ReadableSpan, Span, SpanProcessor } from "@opentelemetry/sdk-trace-base";
import type { Reporter } from "../span.js";

const QUEUE = 2048;
const MOST_WAITING = 50_000;

export class PacedProcessor implements SpanProcessor {
  reporter: Reporter | undefined;
  private readonly inner: SpanProcessor;
  /** How many it has been given since it was last known to be empty. */
  private given = 0;
  private readonly waiting: ReadableSpan[] = [];
  private draining: Promise<void> | undefined;

  constructor(inner: SpanProcessor) {
    this.inner = inner;
  }

  onStart(span: Span, context: Context): void {
    this.inner.onStart(span, context);
  }

  onEnd(span: ReadableSpan): void {
    if (this.draining === undefined && this.given < QUEUE) return this.give(span);
    if (this.waiting.length === MOST_WAITING) return this.reporter?.drop();
    this.waiting.push(span);
    this.draining ??= this.drain();
  }

  private give(span: ReadableSpan): void {
    this.given++;
    this.inner.onEnd(span);
  }

  private async drain(): Promise<void> {
    while (this.waiting.length > 0) {
      await this.inner.forceFlush().catch((error) => this.reporter?.fail(error));
      this.given = 0;
      for (const span of this.waiting.splice(0, QUEUE)) this.give(span);
    }
    this.draining = undefined;
  }

  async forceFlush(): Promise<void> {
    await this.draining;
    await this.inner.forceFlush();
  }

  async shutdown(): Promise<void> {
    await this.draining;
    await this.inner.shutdown();
  }
}
