/** The backend for Langfuse, through its OpenTelemetry span processor. */

import type { Attributes } from "../../graph/types.js";
import { MillraceError } from "../../support/errors.js";
import { requireOptions, someText } from "../../support/options.js";
import { loadPeer } from "../../support/peers.js";
import type { Span, TraceBackend } from "../span.js";
import { bridgeTo } from "./otel.js";

/** What is left out comes from `LANGFUSE_PUBLIC_KEY`, `LANGFUSE_SECRET_KEY` and `LANGFUSE_BASE_URL`. */
export interface LangfuseOptions {
  readonly publicKey?: string;
  readonly secretKey?: string;
  readonly baseUrl?: string;
  readonly environment?: string;
  readonly release?: string;
}

const PACKAGES = ["@langfuse/otel", "@opentelemetry/sdk-trace-base", "@opentelemetry/api"] as const;
const INSTALL =
  "npm install @langfuse/otel@5 @opentelemetry/api@1.9 @opentelemetry/core@2 @opentelemetry/sdk-trace-base@2 @opentelemetry/exporter-trace-otlp-http@0.223";

type Packages = [
  typeof import("@langfuse/otel"),
  typeof import("@opentelemetry/sdk-trace-base"),
  Parameters<typeof bridgeTo>[0],
];

function typeOf({ kind, attributes }: Span): string {
  if (kind !== "model") return kind === "run" ? "chain" : "span";
  const operation = attributes?.["gen_ai.operation.name"];
  return operation === "chat" ? "generation" : operation === "embeddings" ? "embedding" : "span";
}

function extras(span: Span): Attributes {
  const cost = span.attributes?.["gen_ai.usage.cost"];
  return {
    "langfuse.observation.type": typeOf(span),
    "langfuse.observation.input": span.input,
    "langfuse.observation.output": span.output,
    "langfuse.observation.cost_details": cost === undefined ? undefined : JSON.stringify({ total: cost }),
    // A session groups a thread's runs, or else a run's resumptions.
    ...(span.kind === "run" && {
      "langfuse.trace.name": span.name,
      "session.id": span.attributes?.thread ?? span.trace.runId,
    }),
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
    throw new MillraceError("MISSING_PACKAGE", `langfuseBackend() needs its packages. Run: ${INSTALL}`, { cause });
  })) as Packages;
  // Unless it is told otherwise, the processor drops every span that is not a model call.
  // A recorded image has been cut short, so there is none worth uploading.
  const processor = new langfuse.LangfuseSpanProcessor({
    ...options,
    shouldExportSpan: () => true,
    mediaUploadEnabled: false,
  });
  return bridgeTo(api, new sdk.BasicTracerProvider({ spanProcessors: [processor] }), extras);
}
