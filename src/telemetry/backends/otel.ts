/** The backend that makes OpenTelemetry spans, through its API. Model calls follow the GenAI conventions. */
import type * as Api from "@opentelemetry/api";
import type { Attributes } from "../../graph/types.js";
import { anObject, requireOptions } from "../../support/options.js";
import { loadPeer } from "../../support/peers.js";
import { LIVE, type LiveBackend, type Reporter, type Span, type TraceBackend } from "../span.js";

/** Options of `otelBackend`. */
export interface OtelOptions {
  /** By default the one that is registered globally. */
  readonly provider?: { getTracer(name: string): unknown };
  /** `@opentelemetry/api`, for a bundle that cannot import it later. */
  readonly api?: object;
}

/** What a backend with a provider of its own adds. */
export interface Extras {
  /** Those that it needs besides the usual ones. It is asked as a span starts, and again as it ends. */
  attributesOf(span: Span): Attributes;
  reportTo(reporter: Reporter): void;
}

function timeOf({ trace }: Span, microseconds: number): Api.HrTime {
  const whole = Math.round(trace.time * 1000) + microseconds;
  return [Math.floor(whole / 1e6), (whole % 1e6) * 1000];
}

/** Names hold no index, as backends group by name. */
function nameOf({ kind, name }: Span): string {
  if (kind === "run") return `invoke_workflow ${name}`;
  return kind === "node" || kind === "model" || kind === "custom" ? name : `${name} (${kind})`;
}

function attributesOf(span: Span): Api.Attributes {
  const { kind, trace, status, error, index, input, output } = span;
  const all: Api.Attributes = { "millrace.kind": kind, "millrace.run.id": trace.runId };
  const isOurs = kind !== "model" && kind !== "custom";
  for (const [key, value] of Object.entries(span.attributes ?? {})) all[isOurs ? `millrace.${key}` : key] = value;
  const reason = all["gen_ai.response.finish_reasons"];
  if (typeof reason === "string") all["gen_ai.response.finish_reasons"] = [reason];
  if (kind === "run") {
    all["gen_ai.operation.name"] = "invoke_workflow";
    // The conventions had the first up to version 1.41, and have the second since.
    all["gen_ai.workflow.name"] = trace.name;
    all["gen_ai.agent.name"] = trace.name;
    all["gen_ai.conversation.id"] = span.attributes?.thread;
    all["millrace.resumed"] = trace.resumed;
  }
  if (status !== "running") all["millrace.status"] = status;
  return Object.assign(all, {
    "millrace.index": index,
    "error.type": error?.code,
    "millrace.input": input,
    "millrace.output": output,
  });
}

class Bridge implements LiveBackend {
  private onError: (error: unknown) => void = () => {};
  readonly isPrivate: boolean;
  private readonly api: typeof Api;
  private readonly tracer: Api.Tracer;
  private readonly extras: Extras | undefined;
  private readonly contexts = new WeakMap<Span, Api.Context>();

  constructor(api: typeof Api, tracer: Api.Tracer, extras: Extras | undefined) {
    this.api = api;
    this.tracer = tracer;
    this.extras = extras;
    this.isPrivate = extras !== undefined;
  }

  reportTo(reporter: Reporter): void {
    this.onError = reporter.fail;
    this.extras?.reportTo(reporter);
  }

  private attributesOf(span: Span): Api.Attributes {
    return Object.assign(attributesOf(span), this.extras?.attributesOf(span));
  }

  private use<Result>(span: Span, work: (made: Api.Span) => Result): Result | undefined {
    try {
      const context = this.contexts.get(span);
      return context && work(this.api.trace.getSpan(context)!);
    } catch (error) {
      this.onError(error);
      return undefined;
    }
  }

  open(span: Span, parent: Span | undefined): void {
    const { context, trace, SpanKind } = this.api;
    try {
      const around = (parent && this.contexts.get(parent)) ?? context.active();
      const kind = span.kind === "model" ? SpanKind.CLIENT : SpanKind.INTERNAL;
      const options = { kind, startTime: timeOf(span, span.start), attributes: this.attributesOf(span) };
      this.contexts.set(span, trace.setSpan(around, this.tracer.startSpan(nameOf(span), options, around)));
    } catch (error) {
      this.onError(error);
    }
  }

  close(span: Span): void {
    this.use(span, (made) => {
      made.setAttributes(this.attributesOf(span));
      if (span.status === "error")
        made.setStatus({ code: this.api.SpanStatusCode.ERROR, message: span.error?.message });
      made.end(timeOf(span, span.end!));
    });
  }

  within<Result>(span: Span, work: () => Result): Result {
    const context = this.contexts.get(span);
    return context === undefined ? work() : this.api.context.with(context, work);
  }

  linkOf(span: Span): string | undefined {
    return this.use(span, (made) => {
      const context = made.spanContext();
      if (!this.api.isSpanContextValid(context)) return undefined;
      return `00-${context.traceId}-${context.spanId}-0${context.traceFlags & 1}`;
    });
  }

  follow(span: Span, link: string): void {
    const [, traceId = "", spanId = "", flags] = link.split("-");
    this.use(span, (made) => made.addLink({ context: { traceId, spanId, traceFlags: Number(flags), isRemote: true } }));
  }
}

interface Flushable {
  forceFlush?(): Promise<void>;
  /** The global provider stands in front of the real one. */
  getDelegate?(): Flushable;
}

/** A backend with `extras` has a provider of its own. */
export function bridgeTo(api: typeof Api, provider: Api.TracerProvider, extras?: Extras): TraceBackend {
  const flush = (): unknown => ((provider as Flushable).getDelegate?.() ?? (provider as Flushable)).forceFlush?.();
  return { [LIVE]: new Bridge(api, provider.getTracer("millrace"), extras), flush } as TraceBackend;
}

/** Sends spans to an OpenTelemetry tracer provider. A run becomes a child of the span that is active when it starts. */
export async function otelBackend(options: OtelOptions = {}): Promise<TraceBackend> {
  requireOptions("otelBackend()", options, {
    provider: { accepts: (value) => typeof Object(value).getTracer === "function", expected: "a tracer provider" },
    api: anObject,
  });
  const api = (options.api ?? (await loadPeer("@opentelemetry/api", "otelBackend()"))) as typeof Api;
  return bridgeTo(api, (options.provider as Api.TracerProvider | undefined) ?? api.trace.getTracerProvider());
}
