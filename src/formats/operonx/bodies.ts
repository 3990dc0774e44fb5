/**
 * The bodies of the nodes that stand for Operonx ops. Each tests the op's edges, builds its inputs and turns a failure
 * into a warning, all in one call, so that a synchronous op stays one synchronous step.
 */

import type { OpBody } from "../../graph/definition.js";
import type { HandlerInput } from "../../graph/policies.js";
import type { OpContext } from "../../graph/types.js";
import { isThenable } from "../../runtime/calls.js";
import { badResult, isResult } from "../../runtime/location.js";
import { messageOf } from "../../support/errors.js";
import type { Fields } from "../../support/values.js";
import { type Emission, emitted, type Gate, IDLE, NEVER, type Slots } from "./emission.js";
import type { InputReader } from "./inputs.js";

export type Warn = (message: string) => void;

/** One instance of an op, ready to be called. */
export interface Site {
  readonly fullName: string;
  readonly gate: Gate;
  readonly read: InputReader;
  /** Whether some ref reads one of its inputs, as Operonx allows. */
  readonly showsInputs: boolean;
  readonly warn: Warn;
}

const FAILURE = "millrace.operonx.failure";

export function warnOfFailure(warn: Warn, fullName: string, error: string): void {
  warn(`The Operonx op "${fullName}" failed, and the run goes on without it: ${error}`);
}

function failed(site: Site, time: number, inputs: Fields | undefined, thrown: unknown, context: OpContext): Emission {
  const error = messageOf(thrown);
  if (!context.signal.aborted) warnOfFailure(site.warn, site.fullName, error);
  return { fired: false, time, outputs: undefined, extras: { ...(site.showsInputs ? inputs : {}), error } };
}

function returned(site: Site, time: number, inputs: Fields, result: unknown, verb: "return" | "yield"): Emission {
  if (!isResult(result)) throw badResult(result, verb);
  return emitted(time, result as Fields, site.showsInputs ? inputs : undefined);
}

async function awaited(
  site: Site,
  time: number,
  inputs: Fields,
  pending: unknown,
  context: OpContext,
): Promise<Emission> {
  try {
    return returned(site, time, inputs, await pending, "return");
  } catch (error) {
    return failed(site, time, inputs, error, context);
  }
}

/** The node may be given its one emission bare, which spares the plan's slower way of building an array. */
export function functionBody(site: Site, body: OpBody): OpBody {
  const { gate, read } = site;
  return (given: Slots | Emission, context) => {
    const slots: Slots = Array.isArray(given) ? given : [given];
    const time = gate(slots);
    if (time === NEVER) return IDLE;
    let inputs: Fields | undefined;
    try {
      inputs = read(slots, time, context);
      const result = body(inputs as never, context);
      if (isThenable(result)) return awaited(site, time, inputs, result, context);
      return returned(site, time, inputs, result, "return");
    } catch (error) {
      return failed(site, time, inputs, error, context);
    }
  };
}

type Convert = (item: unknown) => Emission;
type Fail = (error: unknown) => void;

function* relay(items: Iterable<unknown>, convert: Convert, fail: Fail): Generator<Emission> {
  try {
    for (const item of items) yield convert(item);
  } catch (error) {
    fail(error);
  }
}

async function* relayAsync(items: unknown, convert: Convert, fail: Fail): AsyncGenerator<Emission> {
  try {
    for await (const item of (await items) as AsyncIterable<unknown>) yield convert(item);
  } catch (error) {
    fail(error);
  }
}

/** `body` may also return its items as an array, as generators do in Operonx's Rust runtime. */
export function generatorBody(site: Site, body: OpBody): OpBody {
  return (slots: Slots, context) => {
    const time = site.gate(slots);
    if (time === NEVER) return [].values();
    const fail: Fail = (error) => void failed(site, time, undefined, error, context);
    try {
      const inputs = site.read(slots, time, context);
      const items: object = Object(body(inputs as never, context));
      const convert: Convert = (item) => returned(site, time, inputs, item, "yield");
      if (Symbol.iterator in items) return relay(items as Iterable<unknown>, convert, fail);
      if (Symbol.asyncIterator in items || isThenable(items)) return relayAsync(items, convert, fail);
      throw new Error("The graph says that it is a generator, but it gave no items. Declare it with function*.");
    } catch (error) {
      fail(error);
      return [].values();
    }
  };
}

function sleep(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    signal.addEventListener("abort", wake);
  });
}

/** The node before an op that needs a node of its own. Its emission holds that op's inputs. */
export function openingBody(site: Site, delayMs: number): OpBody {
  const open = functionBody(site, (inputs: Fields) => inputs);
  if (delayMs === 0) return open;
  return (slots: Slots, context) =>
    site.gate(slots) === NEVER ? IDLE : sleep(delayMs, context.signal).then(() => open(slots as never, context));
}

/** The `onError` handler of such an op. */
export function markFailure({ error, cause }: HandlerInput): Fields {
  return { [FAILURE]: cause === undefined ? error.message : messageOf(cause) };
}

/** The node after it. */
export function closingBody(site: Site): OpBody {
  return ([opening, result]: [Emission, Fields | undefined], context) => {
    if (!opening.fired) return opening;
    if (result === undefined) return IDLE;
    if (Object.hasOwn(result, FAILURE)) return failed(site, opening.time, opening.outputs, result[FAILURE], context);
    return returned(site, opening.time, opening.outputs!, result, "return");
  };
}
