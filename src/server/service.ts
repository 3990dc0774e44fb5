/** The parts that every route works with, and the few steps that they share. */
import type { Context } from "hono";
import type { Store } from "../journal/index.js";
import type { Background } from "./background.js";
import type { Backlog } from "./backlog.js";
import type { Catalog } from "./catalog.js";
import type { Censor } from "./censor.js";
import type { Idempotency } from "./idempotency.js";
import type { Lookup } from "./lookup.js";
import type { RunRecord } from "./record.js";
import { BUSY, type Log } from "./refusals.js";
import type { Registry } from "./registry.js";
import type { Runs } from "./runs.js";

export interface Service {
  readonly catalog: Catalog;
  readonly runs: Runs;
  readonly background: Background;
  readonly backlog: Backlog | undefined;
  readonly registry: Registry;
  readonly lookup: Lookup;
  readonly idempotency: Idempotency;
  readonly store: Store | undefined;
  readonly censor: Censor;
  readonly log: Log;
  readonly maxBodyBytes: number;
  readonly maxConnections: number;
  readonly keepAliveMs: number;
}

/** What Node's adapter puts in a request's `env`. */
interface NodeBindings {
  readonly incoming: { readonly socket: { readonly destroyed: boolean } | null };
  readonly outgoing: { on(event: "close", listener: () => void): unknown };
}

const JSON_TYPE = { "content-type": "application/json" };

export function json(body: string, status = 200, more?: Record<string, string>): Response {
  return new Response(body, { status, headers: more ? { ...JSON_TYPE, ...more } : JSON_TYPE });
}

export function requireConnectionRoom({ runs, maxConnections }: Service): void {
  if (runs.connections.size >= maxConnections) throw BUSY;
}

/** Lets a run outlive its request on an edge host. Hono throws where there is no such thing. */
export function keepAlive(c: Context, { ended }: RunRecord): void {
  const settled = ended?.catch(() => {});
  // Node's adapter is known by its `incoming`, which spares each background run the cost of that error.
  if (settled === undefined || c.env?.incoming !== undefined) return;
  try {
    c.executionCtx.waitUntil(settled);
  } catch {}
}

/** Calls back once the request's connection has closed, which may be after its answer. */
function whenGone(c: Context, callback: () => void): void {
  const { incoming, outgoing } = (c.env ?? {}) as Partial<NodeBindings>;
  // On Node a request's signal costs more to make than a small graph does to run.
  if (incoming !== undefined && typeof outgoing?.on === "function") {
    if (incoming.socket?.destroyed) callback();
    else outgoing.on("close", callback);
  } else if (c.req.raw.signal.aborted) callback();
  else c.req.raw.signal.addEventListener("abort", callback);
}

/** Waits for a run, and cancels it if its client leaves. */
export function attend(c: Context, record: RunRecord): Promise<void> | undefined {
  const { execution } = record;
  whenGone(c, () => record.execution === execution && execution?.cancel());
  return record.ended;
}
