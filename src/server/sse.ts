/** A run's events as Server-Sent Events. Each client reads the run's log at its own pace, and has no buffer of its own. */
import type { Context } from "hono";
import { within } from "../support/event-loop.js";
import { badRequest, Refusal } from "./refusals.js";
import { requireConnectionRoom, type Service } from "./service.js";

const HEADERS = { "content-type": "text/event-stream", "cache-control": "no-cache", "x-accel-buffering": "no" };

export async function events(service: Service, c: Context): Promise<Response> {
  const { runs, registry, keepAliveMs } = service;
  const given = c.req.header("last-event-id") || "0";
  if (!/^\d{1,16}$/.test(given)) throw badRequest("Last-Event-ID must be the id of one of the run's events.");
  const record = await service.lookup.get(c.req.param("id")!);
  if (record.status === "running" && record.execution === undefined) {
    const message = "The run is going in another process, or its process died. Ask that server, or resume it here.";
    throw new Refusal(409, "RUN_CONFLICT", message);
  }
  record.execution?.watch();
  const log = record.events;
  let after = Math.min(Number(given), log.last);
  const isAtRest = (): boolean => after === log.last && record.status !== "running";
  // This is how an EventSource is told to stop coming back. One that has seen a pause waits for the resume instead.
  if (isAtRest() && record.status !== "paused" && !record.execution) return new Response(null, { status: 204 });
  // Nothing reads or cancels the body of an answer to HEAD.
  if (c.req.method === "HEAD") return new Response(null, { headers: HEADERS });
  requireConnectionRoom(service);

  const encoder = new TextEncoder();
  let wake: (() => void) | undefined;
  let isOpen = true;
  const reader = (): void => wake?.();
  const leave = (): void => {
    isOpen = false;
    log.readers.delete(reader);
    runs.connections.delete(reader);
    reader();
  };
  const isOver = (): boolean => runs.phase === "closed" || registry.get(record.id) !== record;

  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    if (after === log.last && !isOver()) {
      const news = new Promise<void>((resolve) => {
        wake = resolve;
      });
      await within(keepAliveMs, news);
      wake = undefined;
    }
    if (!isOpen) return;
    const [text, reached] = log.read(after);
    after = reached;
    controller.enqueue(encoder.encode(text || ": keep-alive\n\n"));
    if (text === "" ? !isOver() : !isAtRest()) return;
    leave();
    controller.close();
  }

  log.readers.add(reader);
  runs.connections.add(reader);
  c.req.raw.signal.addEventListener("abort", leave);
  if (c.req.raw.signal.aborted) leave();
  const start = (controller: ReadableStreamDefaultController): void => controller.enqueue(encoder.encode(": open\n\n"));
  return new Response(new ReadableStream({ start, pull, cancel: leave }), { headers: HEADERS });
}
