/** The viewer's routes, on web-standard APIs alone. Whoever mounts them puts a guard in front. */

import type { Outcome, ResumeOptions } from "../../index.js";
import type { Store } from "../../journal/index.js";
import { MillraceError } from "../../support/errors.js";
import { within } from "../../support/event-loop.js";
import { type Fields, isPlain } from "../../support/values.js";
import type { RecordedTrace } from "../../telemetry/index.js";
import type { Graphs } from "../catalog.js";
import { badRequest, type Log, NO_STORE, Refusal, refusalFor } from "../refusals.js";
import { type Incoming, parseJson, readText, revived } from "../requests.js";
import { HTML, POLICY } from "./html.js";
import type { SpanQuery, SpanValues } from "./protocol.js";
import { listRuns, runDetail } from "./runs.js";
import { readHistory, readResults } from "./stored.js";
import { spanIn, spanPage, type TraceSource, tracesOf } from "./traces.js";

/** What a viewer shows, and what it does with the answers to a paused run. */
export interface ViewerSources {
  /** A tracer's `memoryBackend`, or a `traceReader`. */
  readonly traces?: TraceSource | undefined;
  readonly store?: Store | undefined;
  /** Drawn for stored runs that have no trace. They are found by their own names. */
  readonly graphs?: Graphs | undefined;
  /** Resumes a paused run. It may give a run, whose `outcome` the viewer waits a moment for, to report a refusal. */
  readonly resume?: ((runId: string, options: Pick<ResumeOptions, "answers">) => unknown) | undefined;
  /** Without `resume`: gives the command line that would do it, for the page to show. */
  readonly command?: ((runId: string, answers: Record<string, unknown> | undefined) => string) | undefined;
  /** Of the answers to a paused run. 4 MiB by default. */
  readonly maxBodyBytes?: number | undefined;
  /** Says what is wrong with the sources, for the page to show. */
  readonly problems?: (() => readonly string[]) | undefined;
}

type Route = (sources: ViewerSources, query: (name: string) => string, body: Fields) => unknown;

const LARGEST_BODY = 2 ** 22;
/** Long enough for a slow store. The page follows the run meanwhile. */
const REFUSAL_WAIT_MS = 5000;
const HEADERS = { "cache-control": "no-store", "x-content-type-sources": "nosniff", "referrer-policy": "no-referrer" };
const PAGE_HEADERS = {
  ...HEADERS,
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": POLICY,
  "x-frame-sources": "DENY",
};
const NO_ROUTE = new Refusal(404, "NOT_FOUND", "The viewer has no such route.");

function traceIn({ traces }: ViewerSources, runId: string, id: unknown): RecordedTrace {
  const trace = tracesOf(traces, runId).find((trace) => trace.id === id);
  if (trace !== undefined) return trace;
  throw new MillraceError("RUN_NOT_FOUND", `That trace of the run "${runId}" is no longer kept.`);
}

function storeIn({ store }: ViewerSources): Store {
  if (store !== undefined) return store;
  throw NO_STORE;
}

/** A resume that is refused fails as soon as the store has been read, and with no node to blame. */
async function requireAccepted(run: unknown): Promise<void> {
  let error: MillraceError | undefined;
  const ended = (run as { outcome?: Promise<Outcome<unknown>> } | undefined)?.outcome?.then((outcome) => {
    if (outcome.status === "failed") error = outcome.error;
  });
  if (ended !== undefined) await within(REFUSAL_WAIT_MS, ended);
  if (error !== undefined && error.node === undefined) throw error;
}

const ROUTES: Readonly<Record<string, Route>> = {
  "GET api/runs": (sources, query) => listRuns(sources, query("filter")),
  "GET api/run": (sources, query) => runDetail(sources, query("id")),
  "GET api/history": (sources, query) => readHistory(storeIn(sources), query("id")),
  "GET api/results": (sources, query) => readResults(storeIn(sources), query("id"), query("node")),
  "GET api/values"(sources, query): SpanValues {
    const span = spanIn(traceIn(sources, query("id"), query("trace")), Number(query("span")));
    return { input: span?.input, output: span?.output };
  },
  // It only reads, but the list of open spans may be too long for a URL.
  "POST api/spans"(sources, query, body) {
    if (typeof body.after !== "number" || !Array.isArray(body.open)) throw badRequest("Send { trace, after, open }.");
    return spanPage(traceIn(sources, query("id"), body.trace), body as unknown as SpanQuery);
  },
  async "POST api/resume"(sources, query, { answers }) {
    if (answers !== undefined && !isPlain(answers)) throw badRequest("`answers` must be an object, by interrupt id.");
    if (sources.resume === undefined) {
      if (sources.command === undefined) throw badRequest("This viewer cannot resume runs.");
      return { command: sources.command(query("id"), answers) };
    }
    await requireAccepted(await sources.resume(query("id"), answers === undefined ? {} : revived({ answers })));
    return {};
  },
};

async function bodyOf(incoming: Incoming, limit = LARGEST_BODY): Promise<Fields> {
  const body = parseJson(await readText(incoming, limit));
  if (isPlain(body)) return body;
  throw badRequest("The body must be a JSON object.");
}

/** The routes are below the page, wherever that is mounted. Any other path is the page, which holds no data. */
export function routeIn(url: string): string | undefined {
  const path = /\/(api\/\w+)$/.exec(new URL(url).pathname)?.[1];
  return `GET ${path}` in ROUTES || `POST ${path}` in ROUTES ? path : undefined;
}

/** Whoever has the viewer runs the graphs, and so is told what Millrace's own errors say. */
function explained(thrown: unknown, log: Log): Refusal {
  const refusal = refusalFor(thrown, log);
  return thrown instanceof MillraceError ? new Refusal(refusal.status, thrown.code, thrown.message) : refusal;
}

export async function answerViewer(sources: ViewerSources, incoming: Incoming, log: Log): Promise<Response> {
  const request = incoming.raw;
  const method = request.method === "HEAD" ? "GET" : request.method;
  const path = routeIn(request.url);
  if (path === undefined && method === "GET") return new Response(HTML, { headers: PAGE_HEADERS });
  try {
    const route = ROUTES[`${method} ${path}`];
    if (route === undefined) throw NO_ROUTE;
    const { searchParams } = new URL(request.url);
    const limit = path === "api/resume" ? sources.maxBodyBytes : undefined;
    const body = method === "POST" ? await bodyOf(incoming, limit) : {};
    return Response.json(await route(sources, (name) => searchParams.get(name) ?? "", body), { headers: HEADERS });
  } catch (thrown) {
    return explained(thrown, log).toResponse(HEADERS);
  }
}
