/** Works out the place of a step in a running plan. */
import type { Step } from "../plan/plan.js";
import type { Frame, Invocation } from "../runtime/frame.js";
import { locate } from "../runtime/location.js";
import type { Place } from "./entries.js";

export function placeOf(frame: Frame, step: Step): Place {
  const { node, item } = locate(frame, step);
  const epochs: number[] = [];
  for (let call: Invocation | undefined = frame.call; call !== undefined; call = call.caller?.call) {
    // A first attempt adds nothing, so that giving a graph a policy does not move its nodes.
    if (call.epoch > 0) epochs.unshift(depthOf(call), call.epoch);
  }
  return { node: node.slice(frame.call.run.call.plan.graph.name.length + 1), item, epoch: epochs.join(".") };
}

/** How many names are in the path of the node that made this call. */
function depthOf({ caller, step }: Invocation): number {
  return locate(caller!, step!).node.split("/").length;
}
