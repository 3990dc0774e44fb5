/** Says where in a run a step is, for errors and events. Nothing is computed until one of those asks. */

import type { Step } from "../plan/plan.js";
import { describe, type ErrorCode, MillraceError, messageOf, NodeFailure } from "../support/errors.js";
import type { Frame } from "./frame.js";

export interface Location {
  /** The node's path, such as `"ingest/embed"`. */
  readonly node: string;
  /** The item's index in each enclosing stream, the turn in each loop, and the super-step and call in each state graph. */
  readonly item: readonly number[];
}

export function locate(start: Frame, step: Step): Location {
  const names = step.name === "" ? [] : [step.name];
  const item: number[] = [];
  for (let frame: Frame | undefined = start; frame !== undefined; ) {
    const { stream, call }: Frame = frame;
    if (stream !== undefined) item.push(frame.index);
    else {
      if (call.position >= 0) item.push(call.position);
      if (call.turn >= 0) item.push(call.turn);
      const name = call.step?.name ?? call.plan.name;
      if (name !== "") names.push(name);
    }
    frame = stream?.frame ?? call.caller;
  }
  return { node: names.reverse().join("/"), item: item.reverse() };
}

/** The run's error for something thrown at a step. */
export function nodeError(frame: Frame, step: Step, thrown: unknown): MillraceError {
  const location = locate(frame, step);
  const at = location.item.length > 0 ? ` at item ${location.item.join(".")}` : "";
  const message = `Node "${location.node}" failed${at}: ${messageOf(thrown)}`;
  if (!(thrown instanceof NodeFailure)) return new MillraceError("OP_FAILED", message, { ...location, cause: thrown });
  return new MillraceError(thrown.code, message, "cause" in thrown ? { ...location, cause: thrown.cause } : location);
}

export function isResult(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  if (value.constructor === Object) return true;
  return !Array.isArray(value) && !isIterator(value);
}

function isIterator(value: unknown): boolean {
  return /Generator\]$/.test(Object.prototype.toString.call(value));
}

export function badResult(value: unknown, verb: "return" | "yield"): NodeFailure {
  const code: ErrorCode = "INVALID_OUTPUT";
  if (isIterator(value)) {
    return new NodeFailure(code, `It ${verb}ed a generator. Declare the body with function* and use yield*.`);
  }
  return new NodeFailure(code, `It ${verb}ed ${describe(value)}, but an op must ${verb} an object, such as { value }.`);
}
