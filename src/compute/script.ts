/** The scheduler's side of a `workerOp`: one call on a worker, read as an iterator of its items and then its result. */

import type { ComputeRequest } from "../runtime/compute.js";
import { Queue } from "../support/queue.js";
import type { Script } from "./kernel.js";
import { StartFailure, type Thread } from "./platform.js";
import { CANCEL_GRACE_MS, type Guest, type Pool } from "./pool.js";
import { ITEMS_PER_CREDIT, type ScriptCommand, type ScriptMessage, unpackError, wallClock } from "./protocol.js";
import { loadScript } from "./script-worker.js";

type Ending = { readonly value: unknown } | { readonly error: unknown };

class ScriptCall implements Guest, AsyncIterableIterator<unknown> {
  cancelled = false;
  private readonly script: Script;
  private readonly input: unknown;
  private readonly request: ComputeRequest;
  private readonly items = new Queue<unknown>();
  private taken = 0;
  private ending: Ending | undefined;
  private wake: (() => void) | undefined;
  private command: ((command: ScriptCommand) => void) | undefined;
  private visiting: Promise<void> | undefined;
  /** Takes over if no worker could start. */
  private inline: AsyncGenerator<unknown> | undefined;

  constructor(script: Script, input: unknown, request: ComputeRequest) {
    this.script = script;
    this.input = input;
    this.request = request;
    request.onCancel = () => {
      this.cancelled = true;
      this.command?.("abort");
    };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<unknown>> {
    while (this.items.size === 0 && this.ending === undefined) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    if (this.items.size > 0) {
      if (++this.taken % ITEMS_PER_CREDIT === 0) this.command?.("more");
      return { done: false, value: this.items.shift() };
    }
    const ending = this.ending!;
    if ("value" in ending) return { done: true, value: ending.value };
    if (!(ending.error instanceof StartFailure) || this.cancelled) throw ending.error;
    this.inline ??= iterateInline(this.script, this.input, this.request);
    return this.inline.next();
  }

  /** Waits for the generator's cleanup, which cancelling has already asked for. */
  async return(): Promise<IteratorResult<unknown>> {
    await this.visiting;
    await this.inline?.return(undefined);
    return { done: true, value: undefined };
  }

  visit(thread: Thread, number: number, vacate: () => void): Promise<void> {
    this.visiting = this.converse(thread, number, vacate);
    return this.visiting;
  }

  private async converse(thread: Thread, number: number, vacate: () => void): Promise<void> {
    const { context, meter } = this.request;
    const start = wallClock();
    const { port1: port, port2 } = new MessageChannel();
    let timer: ReturnType<typeof setTimeout> | undefined;
    this.command = (command) => {
      port.postMessage(command);
      if (command === "abort") timer = setTimeout(() => thread.stop(), CANCEL_GRACE_MS);
    };
    const told = new Promise<Ending>((resolve) => {
      port.onmessage = ({ data }: MessageEvent<ScriptMessage>) => {
        if (data.type === "error") resolve({ error: unpackError(data.error) });
        else if (data.type === "result") resolve({ value: data.value });
        else if (data.type === "event") context.emit(data.value);
        else {
          // The ops that read this item may need the pool, so a generator must not hold a place while it waits.
          vacate();
          this.items.push(data.value);
          this.wake?.();
        }
      };
    });
    try {
      const { idempotencyKey } = context;
      const { kind, url, exportName, yields } = this.script;
      await thread.run({ kind, url, exportName, yields, input: this.input, idempotencyKey, port: port2 });
      this.ending = await told;
    } catch (error) {
      this.ending = { error };
    }
    meter?.visit(number, start, wallClock());
    this.command = undefined;
    clearTimeout(timer);
    port.close();
    this.wake?.();
  }
}

async function callInline(script: Script, input: unknown, request: ComputeRequest): Promise<unknown> {
  return (await loadScript(script))(input, request.context);
}

async function* iterateInline(script: Script, input: unknown, request: ComputeRequest): AsyncGenerator<unknown> {
  const result = await callInline(script, input, request);
  return script.yields ? yield* result as AsyncIterable<unknown> : result;
}

/** Gives a promise of the result, or an async iterator if the script yields. */
export function callHere(script: Script, input: unknown, request: ComputeRequest): unknown {
  return script.yields ? iterateInline(script, input, request) : callInline(script, input, request);
}

/** Gives the same as `callHere`. */
export function callOnPool(script: Script, input: unknown, request: ComputeRequest, pool: Pool): unknown {
  const call = new ScriptCall(script, input, request);
  pool.submit(call);
  return script.yields ? call : call.next().then((last) => last.value);
}
