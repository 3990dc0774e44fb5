/** Mounts the viewer on the server's runs. It is for whoever runs the server, so it shows errors, but redacted. */
import { type ErrorCode, MillraceError } from "../errors.js";
import type { ResumeOptions } from "../index.js";
import type { MemoryBackend } from "../telemetry/index.js";
import { refusalFor, type Service } from "./service.js";
import { createViewer, type Viewer } from "./viewer/index.js";

export function viewerOf(service: Service, traces: Pick<MemoryBackend, "traces"> | undefined): Viewer {
  const { catalog, censor, lookup, runs, store } = service;

  async function resume(id: string, options: ResumeOptions): Promise<void> {
    try {
      const earlier = await lookup.get(id);
      const job = { graph: catalog.get(earlier.graph), id, resume: options };
      await runs.accepted(runs.launch(job, earlier), job);
    } catch (error) {
      const { code, message } = refusalFor(service, error);
      throw new MillraceError(code as ErrorCode, message);
    }
  }

  function redacted(key: string, value: unknown): unknown {
    if (key === "problems" && Array.isArray(value)) return value.map((problem) => censor.redact(String(problem)));
    return key === "message" && typeof value === "string" ? censor.redact(value) : value;
  }

  const graphs = Object.fromEntries(catalog.all.map(({ name, op }) => [name, op]));
  const viewer = createViewer({ traces, store, graphs, ...(store && { resume }) });
  return {
    async fetch(request, subpath) {
      const response = await viewer.fetch(request, subpath);
      if (!response.headers.get("content-type")?.includes("json")) return response;
      const text = await response.text();
      const safe = /"message":|"problems":\["/.test(text) ? JSON.stringify(JSON.parse(text), redacted) : text;
      return new Response(safe, { status: response.status, headers: response.headers });
    },
  };
}
