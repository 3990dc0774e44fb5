/** `stateGraph`: compiles a state graph at once, and wires it to its scheduler. */

import { createOp } from "./graph/op.js";
import type { Channels, StateGraphOptions, StateOf, UpdateOf } from "./graph/state.js";
import type { Op } from "./graph/types.js";
import { graphOfOne, whole } from "./plan/compile.js";
import { compileState } from "./plan/state.js";
import { stateRules } from "./plan/state-node.js";
import type { StatePlan } from "./plan/state-plan.js";
import type { Startable } from "./runtime/dataflow.js";
import { SuperSteps } from "./runtime/super-steps.js";
import { MillraceError } from "./support/errors.js";
import {
  anObject,
  anything,
  DEFAULT_RULES,
  fields,
  limit,
  OP_RULES,
  pickDefaults,
  requireOptions,
  someText,
} from "./support/options.js";

/**
 * Makes an op whose nodes share a state and may form cycles. Its input is an update, and its output the last state.
 * @example
 * const counter = stateGraph("counter", {
 *   channels: { count: overwrite(0) },
 *   nodes: { tick: (state) => ({ count: state.count + 1 }) },
 *   edges: [[START, "tick"], ["tick", (state) => (state.count < 3 ? "tick" : END)]],
 * });
 */
export function stateGraph<C extends Channels, Name extends string>(
  name: string,
  options: StateGraphOptions<C, Name>,
): Op<UpdateOf<C>, StateOf<C>> {
  if (
    !someText.accepts(name) ||
    ![options?.channels, options?.nodes].every(anObject.accepts) ||
    !Array.isArray(options.edges)
  ) {
    throw new MillraceError("INVALID_ARGUMENT", "Write stateGraph(name, { channels: {…}, nodes: {…}, edges: […] }).");
  }
  requireOptions(`stateGraph("${name}")`, options, {
    channels: anything,
    nodes: anything,
    edges: anything,
    maxSteps: limit,
    defaults: fields(stateRules().defaults),
    input: OP_RULES.input!,
    ...DEFAULT_RULES,
  });
  const machine: StatePlan & Startable = {
    ...compileState(name, options as unknown as StateGraphOptions<Channels>),
    start: (frame, step, input) => new SuperSteps(machine, frame, step).start(input),
  };
  const graph = graphOfOne(name, { kind: "machine", name: "", machine, input: whole(0) }, {});
  return createOp({ kind: "graph", name, graph, yields: false, defaults: pickDefaults(options) });
}
