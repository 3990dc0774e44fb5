/** Gives the viewer the server's runs, with errors redacted. It is for whoever runs the server, so it still shows them. */
import { type ErrorCode, MillraceError } from "../errors.js";
import type { ResumeOptions } from "../index.js";
import type { RunName, Store } from "../journal/index.js";
import type { MemoryBackend, SpanRecord } from "../telemetry/index.js";
import { refusalFor, type Service } from "./service.js";
import { createViewer, type Viewer } from "./viewer/index.js";

export function viewerOf(service: Service, traces: Pick<MemoryBackend, "traces"> | undefined): Viewer {
  const { catalog, censor, lookup, runs, store } = service;
  const redacted = <Holder extends Pick<SpanRecord, "error">>(holder: Holder): Holder =>
    holder.error ? { ...holder, error: { ...holder.error, message: censor.redact(holder.error.message) } } : holder;
  const refuse = (error: unknown): never => {
    const { code, message } = refusalFor(service, error);
    throw new MillraceError(code as ErrorCode, message);
  };
  const shown: Store | undefined = store && {
    ...store,
    runs: (filter) => store.runs(filter).catch(refuse),
    history: <State>(...args: Parameters<Store["history"]>) => store.history<State>(...args).catch(refuse),
    getState: <State>(run: RunName) => store.getState<State>(run).then(redacted, refuse),
  };
  async function resume(id: string, options: ResumeOptions): Promise<void> {
    const earlier = await lookup.get(id);
    const job = { graph: catalog.get(earlier.graph), id, resume: options };
    await runs.accepted(runs.launch(job, earlier), job);
  }
  return createViewer({
    traces: traces && {
      traces: (id) => traces.traces(id).map((trace) => ({ ...trace, spans: trace.spans.map(redacted) })),
    },
    store: shown,
    graphs: Object.fromEntries(catalog.all.map(({ name, op }) => [name, op])),
    ...(store && { resume: (id, options) => resume(id, options).catch(refuse) }),
  });
}
