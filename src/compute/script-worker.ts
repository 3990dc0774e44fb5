/** Runs an export of a JavaScript module: the worker's side of a `workerOp`. */

import { isGeneratorFunction } from "../graph/op.js";
import type { OpContext } from "../graph/types.js";
import { describe, NodeFailure } from "../support/errors.js";
import { loadFailure } from "./instance.js";
import type { Script } from "./kernel.js";
import {
  ITEMS_PER_CREDIT,
  isCloneError,
  notCloneable,
  packError,
  type ScriptCommand,
  type ScriptMessage,
  type ScriptTask,
} from "./protocol.js";

/** The part of `ctx` that exists on a worker. */
export type WorkerContext = Pick<OpContext, "signal" | "emit" | "idempotencyKey">;

type Body = (input: unknown, context: WorkerContext) => unknown;

const bodies = new Map<string, Promise<Record<string, unknown>>>();

export async function loadScript({ url, exportName, yields }: Omit<Script, "kind" | "callHere">): Promise<Body> {
  if (!bodies.has(url)) bodies.set(url, import(/* @vite-ignore */ /* webpackIgnore: true */ url));
  const module = await bodies.get(url)!.catch((error) => {
    bodies.delete(url);
    throw loadFailure(url, error);
  });
  const body = module[exportName];
  let problem: string | undefined;
  if (typeof body !== "function") problem = `is ${describe(body)}. The exports are ${Object.keys(module).join(", ")}`;
  else if (isGeneratorFunction(body) !== yields) {
    problem = yields ? "is not a generator. Remove yields: true" : "is a generator. Add yields: true";
  }
  if (problem !== undefined) throw new NodeFailure("MODULE_LOAD_FAILED", `"${exportName}" in ${url} ${problem}.`);
  return body as Body;
}

export async function serveScript(task: ScriptTask): Promise<void> {
  const { port, input, idempotencyKey } = task;
  const controller = new AbortController();
  let credit = 2 * ITEMS_PER_CREDIT;
  let wake: (() => void) | undefined;
  port.onmessage = ({ data }: MessageEvent<ScriptCommand>) => {
    if (data === "abort") controller.abort();
    else credit += ITEMS_PER_CREDIT;
    wake?.();
  };
  const send = (type: "item" | "event" | "result", value: unknown): void => {
    try {
      port.postMessage({ type, value } satisfies ScriptMessage);
    } catch (error) {
      throw isCloneError(error) ? notCloneable(type, error) : error;
    }
  };
  try {
    const body = await loadScript(task);
    const result = body(input, { signal: controller.signal, emit: (event) => send("event", event), idempotencyKey });
    if (!task.yields) return send("result", await result);
    for await (const item of result as AsyncIterable<unknown>) {
      send("item", item);
      if (--credit === 0 && !controller.signal.aborted) {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
      if (controller.signal.aborted) break;
    }
    send("result", undefined);
  } catch (error) {
    port.postMessage({ type: "error", error: packError(error) } satisfies ScriptMessage);
  }
}
