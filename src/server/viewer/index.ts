/** The viewer's routes, on web-standard APIs alone. Whoever mounts it puts a guard in front. */

import type { Runnable } from "../../graph/types.js";
import type { Outcome } from "../../index.js";
import type { Store } from "../../journal/index.js";
import { withTypes } from "../../support/documents/typed.js";
import { MillraceError } from "../../support/errors.js";
import { type Fields, isPlain } from "../../support/values.js";
import type { RecordedTrace } from "../../telemetry/span.js";
import { Refusal } from "../refusals.js";
import { parseJson, readText } from "../requests.js";
import { HTML, POLICY } from "./html.js";
import type { SpanQuery, SpanValues } from "./protocol.js";
import { explain, listRuns, runDetail } from "./runs.js";
import { readHistory, readResults } from "./stored.js";
import { spanIn, spanPage, type TraceSource, tracesOf } from "./traces.js";

export interface ViewerOptions {
  readonly traces?: TraceSource | undefined;
  readonly store?: Store | undefined;
  /** Drawn for stored runs that have no trace. They are found by their own names. */
  readonly graphs?: Readonly<Record<string, Runnable<never, unknown, boolean>>> | undefined;
  /** Resumes a paused run. It may give a run, whose `outcome` the viewer waits a moment for, to report a refusal. */
  resume?(runId: string, options: { answers?: Record<string, unknown> }): unknown;
  /** Without `resume`: the command line that would do it. */
  command?(runId: string, answers: Fields | undefined): string;
  /** Of the answers to a paused run. 4 MiB by default. */
  readonly maxBodyBytes?: number | undefined;
  /** What is wrong with the sources, for the page to show. */
  problems?(): readonly string[];
}

export interface Viewer {
  /** `subpath` is what follows the mount point, without a leading slash. `""` is the page, which holds no data. */
  fetch(request: Request, subpath: string): Promise<Response>;
}

type Route = (options: ViewerOptions, query: (name: string) => string, body: Fields) => unknown;

const LARGEST_BODY = 2 ** 22;
/** Long enough for a slow store. The page follows the run meanwhile. */
const REFUSAL_WAIT_MS = 5000;
const HEADERS = { "cache-control": "no-store", "x-content-type-options": "nosniff", "referrer-policy": "no-referrer" };
const PAGE_HEADERS = {
  ...HEADERS,
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": POLICY,
  "x-frame-options": "DENY",
};
const STATUSES: Readonly<Record<string, number>> = {
  RUN_NOT_FOUND: 404,
  INVALID_ARGUMENT: 400,
  INVALID_SPEC: 400,
  UNKNOWN_INTERRUPT: 400,
  AMBIGUOUS_ANSWER: 400,
  NO_STORE: 400,
  GRAPH_CHANGED: 409,
  RUN_CONFLICT: 409,
  QUEUE_FULL: 503,
};

const invalid = (message: string): MillraceError => new MillraceError("INVALID_ARGUMENT", message);

function traceIn({ traces }: ViewerOptions, runId: string, id: unknown): RecordedTrace {
  const trace = tracesOf(traces, runId).find((trace) => trace.id === id);
  if (trace !== undefined) return trace;
  throw new MillraceError("RUN_NOT_FOUND", `That trace of the run "${runId}" is no longer kept.`);
}

function storeIn({ store }: ViewerOptions): Store {
  if (store !== undefined) return store;
  throw new MillraceError("NO_STORE", "The viewer has no store.");
}

/** A resume that is refused fails as soon as the store has been read, and with no node to blame. */
async function refusalOf(run: unknown): Promise<unknown> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const patience = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), REFUSAL_WAIT_MS);
  });
  const outcome = await Promise.race([(run as { outcome?: Promise<Outcome<unknown>> } | undefined)?.outcome, patience]);
  clearTimeout(timer);
  const error = outcome?.status === "failed" ? outcome.error : undefined;
  return error?.node === undefined ? error : undefined;
}

const ROUTES: Readonly<Record<string, Route>> = {
  "GET api/runs": (options, query) => listRuns(options, query("filter")),
  "GET api/run": (options, query) => runDetail(options, query("id")),
  "GET api/history": (options, query) => readHistory(storeIn(options), query("id")),
  "GET api/results": (options, query) => readResults(storeIn(options), query("id"), query("node")),
  "GET api/values"(options, query): SpanValues {
    const span = spanIn(traceIn(options, query("id"), query("trace")), Number(query("span")));
    return { input: span?.input, output: span?.output };
  },
  // It only reads, but the list of open spans may be too long for a URL.
  "POST api/spans"(options, query, body) {
    if (typeof body.after !== "number" || !Array.isArray(body.open)) throw invalid("Send { trace, after, open }.");
    return spanPage(traceIn(options, query("id"), body.trace), body as unknown as SpanQuery);
  },
  async "POST api/resume"(options, query, { answers }) {
    if (answers !== undefined && !isPlain(answers)) throw invalid("`answers` must be an object, by interrupt id.");
    if (options.resume === undefined) {
      if (options.command === undefined) throw invalid("This viewer cannot resume runs.");
      return { command: options.command(query("id"), answers) };
    }
    const typed = answers === undefined ? {} : { answers: withTypes(answers, "answers") as Fields };
    const refusal = await refusalOf(await options.resume(query("id"), typed));
    if (refusal !== undefined) throw refusal;
    return {};
  },
};

async function bodyOf(request: Request, limit = LARGEST_BODY): Promise<Fields> {
  const body = parseJson(await readText(request, limit));
  if (isPlain(body)) return body;
  throw invalid("The body must be a JSON object.");
}

export function createViewer(options: ViewerOptions): Viewer {
  const refuse = (status: number, error: object): Response => Response.json({ error }, { status, headers: HEADERS });
  return {
    async fetch(request, subpath) {
      const { method } = request;
      const path = subpath.replace(/^\//, "");
      if (path === "" && (method === "GET" || method === "HEAD"))
        return new Response(method === "GET" ? HTML : null, { headers: PAGE_HEADERS });
      const route = ROUTES[`${method} ${path}`];
      if (route === undefined) return refuse(404, { code: "NOT_FOUND", message: "The viewer has no such route." });
      try {
        const { searchParams } = new URL(request.url);
        const limit = path === "api/resume" ? options.maxBodyBytes : undefined;
        const body = method === "POST" ? await bodyOf(request, limit) : {};
        return Response.json(await route(options, (name) => searchParams.get(name) ?? "", body), { headers: HEADERS });
      } catch (cause) {
        if (cause instanceof Refusal) return refuse(cause.status, { code: cause.code, message: cause.message });
        const error = explain(cause);
        return refuse(STATUSES[error.code] ?? 500, error);
      }
    },
  };
}
