/** The viewer's routes, on web-standard APIs alone. Whoever mounts it puts a guard in front. */
import type { Runnable } from "../../graph/types.js";
import type { Store } from "../../journal/index.js";
import type { RecordedTrace } from "../../telemetry/span.js";

export interface ViewerOptions {
  readonly traces?: { traces(runId?: string): RecordedTrace[] } | undefined;
  readonly store?: Store | undefined;
  /** Drawn for stored runs that have no trace. They are found by their own names. */
  readonly graphs?: Readonly<Record<string, Runnable<never, unknown, boolean>>> | undefined;
  /** Resumes a paused run. It may give a run, whose `outcome` the viewer waits a moment for, to report a refusal. */
  resume?(runId: string, options: { answers?: Record<string, unknown> }): unknown;
}

export interface Viewer {
  /** `subpath` is what follows the mount point, without a leading slash. `""` is the page, which holds no data. */
  fetch(request: Request, subpath: string): Promise<Response>;
}

export function createViewer(_options: ViewerOptions): Viewer {
  return { fetch: async () => new Response("Not found", { status: 404 }) };
}
