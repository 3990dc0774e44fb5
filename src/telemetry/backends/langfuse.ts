/** The backend for Langfuse, through its OpenTelemetry span processor. */

import type { Attributes } from "../../graph/types.js";
import { MillraceError } from "../../support/errors.js";
import { requireOptions, someText } from "../../support/options.js";
import { installArguments, loadPeer } from "../../support/peers.js";
import type { Reporter, Span, Trace, TraceBackend } from "../span.js";
import { bridgeTo } from "./otel.js";
import { PacedProcessor } from "./paced.js";

/** Options of `langfuseBackend`. What is left out comes from `LANGFUSE_PUBLIC_KEY`, `LANGFUSE_SECRET_KEY` and `LANGFUSE_BASE_URL`. */
export interface LangfuseOptions {
  readonly publicKey?: string;
  readonly secretKey?: string;
  readonly baseUrl?: string;
  readonly environment?: string;
  readonly release?: string;
}

const PACKAGES = ["@langfuse/otel", "@opentelemetry/sdk-trace-base", "@opentelemetry/api"] as const;
/** The processor's own peer. Left to itself, npm would take a version that needs a newer Node than Millrace does. */
const EXPORTER = '"@opentelemetry/exporter-trace-otlp-http@^0.223.0"';
const TYPES = new Map<unknown, string>([
  ["chat", "generation"],
  ["text_completion", "generation"],
  ["generate_content", "generation"],
  ["embeddings", "embedding"],
  ["execute_tool", "tool"],
  ["invoke_agent", "agent"],
  ["retrieval", "retriever"],
]);

type Packages = [
  typeof import("@langfuse/otel"),
  typeof import("@opentelemetry/sdk-trace-base"),
  Parameters<typeof bridgeTo>[0],
];

/** A session groups a thread's runs, or else a run's resumptions. */
const sessions = new WeakMap<Trace, string>();

function attributesOf({ kind, trace, attributes = {}, input, output }: Span): Attributes {
  const cost = attributes["gen_ai.usage.cost"];
  if (kind === "run") sessions.set(trace, String(attributes.thread ?? trace.runId));
  return {
    "langfuse.observation.type": kind === "run" ? "chain" : (TYPES.get(attributes["gen_ai.operation.name"]) ?? "span"),
    "langfuse.observation.input": input,
    "langfuse.observation.output": output,
    "langfuse.observation.cost_details": cost === undefined ? undefined : JSON.stringify({ total: cost }),
    // Langfuse's filters and totals count only the spans that have these themselves.
    "langfuse.trace.name": trace.name,
    "session.id": sessions.get(trace),
  };
}

/** Sends spans to Langfuse, on a tracer provider of its own. */
export async function langfuseBackend(options: LangfuseOptions = {}): Promise<TraceBackend> {
  const rules = {
    publicKey: someText,
    secretKey: someText,
    baseUrl: someText,
    environment: someText,
    release: someText,
  };
  requireOptions("langfuseBackend()", options, rules);
  const env = globalThis.process?.env;
  if (!(options.publicKey ?? env?.LANGFUSE_PUBLIC_KEY) || !(options.secretKey ?? env?.LANGFUSE_SECRET_KEY)) {
    const message = "langfuseBackend() needs publicKey and secretKey, or LANGFUSE_PUBLIC_KEY and LANGFUSE_SECRET_KEY.";
    throw new MillraceError("INVALID_ARGUMENT", message);
  }
  const loading = Promise.all(PACKAGES.map((name) => loadPeer(name, "langfuseBackend()")));
  const [langfuse, sdk, api] = (await loading.catch((cause: unknown) => {
    const install = `npm install ${installArguments(PACKAGES)} ${EXPORTER}`;
    throw new MillraceError("MISSING_PACKAGE", `langfuseBackend() needs its packages. Run: ${install}`, { cause });
  })) as Packages;
  // Unless it is told otherwise, the processor drops every span that is not a model call.
  // A recorded image has been cut short, so there is none worth uploading.
  const processor = new PacedProcessor(
    new langfuse.LangfuseSpanProcessor({
      ...options,
      // It adds its path to this as it is.
      baseUrl: (options.baseUrl ?? env?.LANGFUSE_BASE_URL)?.replace(/\/+$/, ""),
      shouldExportSpan: () => true,
      mediaUploadEnabled: false,
    }),
  );
  // By default, a run inside a request that the application's own provider sampled out would be dropped here too.
  const provider = new sdk.BasicTracerProvider({ sampler: new sdk.AlwaysOnSampler(), spanProcessors: [processor] });
  const reportTo = (reporter: Reporter): void => {
    processor.reporter = reporter;
  };
  // The provider's own flush gives up after 30 seconds, which a long backlog may outlast.
  return {
    ...bridgeTo(api, provider, { attributesOf, reportTo }),
    flush: () => processor.forceFlush(),
    close: () => provider.shutdown(),
  };
}
