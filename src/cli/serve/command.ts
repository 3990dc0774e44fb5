/** `millrace serve`: serves a file's graphs until a signal comes, and then drains. */
import { unescape as decoded } from "node:querystring";
import { inspect } from "node:util";
import type { LoadedOp } from "../../formats/index.js";
import { createEngine } from "../../index.js";
import type { Store } from "../../journal/index.js";
import type { Queue } from "../../queue/index.js";
import { bareHost, hostInUrl, isLoopback } from "../../support/hosts.js";
import { isSecret } from "../../support/secrets.js";
import { EXIT, UsageError } from "../exit.js";
import { print, say } from "../output.js";
import { readResources, resourcesOf } from "../resources.js";
import { openSource, type Source } from "../source.js";
import { isPostgres, openStore } from "../stores.js";
import { requireTraceFile } from "../view/tracing.js";
import { listen, loadPackages } from "./listener.js";
import type { ServeOptions } from "./options.js";

/** npm passes on the signal that the terminal has already sent, so one key press can arrive twice. */
const ECHO_MS = 100;
const LAST_ANSWERS_MS = 5000;

function graphsOf(source: Source, only: string | undefined): Record<string, LoadedOp> {
  const names = only !== undefined || source.names.length === 0 ? [only] : source.names;
  return Object.fromEntries(names.map((name) => [name ?? "default", source.load(name)]));
}

/** The values of the variables that look like secrets, and the passwords in the URLs. */
function secretsOf(...urls: (string | undefined)[]): string[] {
  const variables = Object.entries(process.env).filter(
    ([name, value = ""]) => isSecret(value, name) || /_KEY$/.test(name),
  );
  const passwords = urls.map((url = "") => (URL.canParse(url) ? new URL(url).password : ""));
  const decodedPasswords = passwords.map((password) => decoded(password));
  return [...variables.map(([, value = ""]) => value), ...passwords, ...decodedPasswords].filter(Boolean);
}

function tokenFor(host: string, options: ServeOptions): string | undefined {
  const token = (options.token ?? process.env.MILLRACE_TOKEN) || undefined;
  if (token !== undefined || (options.token !== "" && isLoopback(host))) return token;
  const why = options.token === "" ? "The token is empty" : `Other machines could reach "${host}", so it needs a token`;
  throw new UsageError(`${why}. Set MILLRACE_TOKEN, or give --token.`);
}

async function queueOf({ redis, queue, timeout }: ServeOptions, store: Store | undefined): Promise<Queue | undefined> {
  if (redis === undefined || store === undefined) return undefined;
  const { createQueue } = await import("../../queue/index.js");
  return createQueue({ redis, store, name: queue, runTimeoutMs: timeout });
}

async function tracingOf({ traceMemory, trace, traceValues }: ServeOptions) {
  if (!traceMemory && !traceValues && trace === undefined) return {};
  if (trace !== undefined) await requireTraceFile(trace);
  const { createTracer, fileBackend, memoryBackend } = await import("../../telemetry/index.js");
  const traces = memoryBackend({ maxSpans: traceValues ? 20_000 : 200_000 });
  const backends = trace === undefined ? [traces] : [traces, fileBackend(trace)];
  const onError = (error: unknown): void => say(`Tracing failed: ${inspect(error)}`);
  return { traces, tracer: createTracer({ backends, values: traceValues, onError }) };
}

/** Resolves at the first signal. A later one ends the process. */
function signalled(): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    for (const signal of ["SIGINT", "SIGTERM"]) {
      process.on(signal, () => {
        firstAt ??= performance.now();
        if (performance.now() - firstAt > ECHO_MS) process.exit(EXIT.interrupted);
        resolve();
      });
    }
  });
}

export async function serve(file: string, options: ServeOptions): Promise<number> {
  const { port, maxRuns, maxQueuedRuns, maxBodyBytes = 2 ** 20, compute, threads } = options;
  const host = bareHost(options.host);
  const named = await readResources(options);
  // Reading resources loads .env, which may set the token.
  const token = tokenFor(host, options);
  if (options.redis === undefined ? options.queue !== undefined : !isPostgres(options.store ?? "")) {
    throw new UsageError("To hand runs to workers, give both --redis URL and --store postgres://...");
  }
  const packages = await loadPackages();
  const { createApp } = await import("../../server/index.js");
  const source = await openSource(file, options);
  const graphs = graphsOf(source, options.graph);
  const store = options.store === undefined ? undefined : await openStore(options.store, true);
  const { tracer, traces } = await tracingOf(options);
  const resources = resourcesOf(named, source);
  const limits = { maxRuns, maxQueuedRuns, runTimeoutMs: options.timeout };
  const engine = createEngine({ compute, threads, store, resources, tracer, ...limits });
  const queue = await queueOf(options, store);
  try {
    const app = createApp({
      graphs,
      engine,
      store,
      queue,
      traces,
      token,
      allowHosts: [hostInUrl(host), ...(options.allowHost ?? [])],
      allowOrigins: options.allowOrigin,
      upgradeWebSocket: packages.node.upgradeWebSocket,
      viewer: options.viewer,
      maxBodyBytes,
      maxPendingRuns: maxRuns + maxQueuedRuns,
      showErrors: options.showErrors,
      secrets: secretsOf(options.store, options.redis),
      onError: (error, { runId }) =>
        say(`${runId === undefined ? "A request" : `Run ${runId}`} failed: ${inspect(error)}`),
    });
    await queue?.connect();
    // A store that does not work should stop the start, not the first run. This is what makes its file.
    await store?.runs({ limit: 1 });
    const stopping = signalled();
    // One op's stray promise must not take every other client's run with it.
    process.on("unhandledRejection", (reason) => say(`A promise that nothing awaits was rejected: ${inspect(reason)}`));
    const listener = await listen(packages, app, { host, port, maxPayload: maxBodyBytes });
    await print(`Listening on ${listener.url}`);
    if (options.viewer) say(`The viewer is at ${listener.url}/viewer${token === undefined ? "" : "#token=YOUR_TOKEN"}`);
    app.recover().then(
      (count) => count > 0 && say(`Runs that were accepted earlier and are now queued again: ${count}.`),
      (error) => say(`The runs that were accepted earlier could not be queued again: ${inspect(error)}`),
    );
    await stopping;
    say("Finishing the accepted runs. Another signal stops at once.");
    await app.close({ timeoutMs: options.drain });
    await listener.close(LAST_ANSWERS_MS);
    return EXIT.done;
  } finally {
    await queue?.close();
    await engine.close();
  }
}
