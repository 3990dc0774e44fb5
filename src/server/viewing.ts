/** Mounts the viewer on the server's runs. It is for whoever runs the server, so it shows errors, but redacted. */

import type { ResumeOptions } from "../index.js";
import type { Incoming } from "./requests.js";
import type { Service } from "./service.js";
import { answerViewer, type ViewerSources } from "./viewer/routes.js";

/** What an agent's tool threw, inside a value that the viewer gives as JSON text, which may be cut short. */
const THROWN_TEXT = /"Error: (?:[^"\\\p{Cc}]|\\["\\/bfnrt]|\\u[\da-f]{4})*/gu;

export function viewerOf(service: Service, traces: ViewerSources["traces"]): (incoming: Incoming) => Promise<Response> {
  const { background, catalog, censor, log, lookup, maxBodyBytes, store } = service;

  async function resume(id: string, options: ResumeOptions): Promise<void> {
    const earlier = await lookup.get(id);
    await background.accept({ graph: catalog.get(earlier.graph), id, resume: options }, earlier);
  }

  function redacted(key: string, value: unknown): unknown {
    if (key === "problems" && Array.isArray(value)) return value.map((problem) => censor.redact(String(problem)));
    if (typeof value !== "string") return value;
    if (key === "message") return censor.redact(value);
    return value.replace(THROWN_TEXT, (open) => JSON.stringify(censor.redact(JSON.parse(`${open}"`))).slice(0, -1));
  }

  const sources = { traces, store, graphs: catalog.all.map(({ op }) => op), maxBodyBytes, resume: store && resume };
  return async (incoming) => {
    const response = await answerViewer(sources, incoming, log);
    if (!response.headers.get("content-type")?.includes("json")) return response;
    const text = await response.text();
    const safe = /"message":|"Error: |"problems":\["/.test(text) ? JSON.stringify(JSON.parse(text), redacted) : text;
    return new Response(safe, { status: response.status, headers: response.headers });
  };
}
