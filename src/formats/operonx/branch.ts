/** Operonx's branch op, which names the one successor that is to run. `emission.ts` acts on that name. */

import { isTruthy } from "../../support/python/values.js";
import type { Fields } from "../../support/values.js";
import type { Callee } from "./callees.js";
import { getter } from "./emission.js";
import { functionOp } from "./nodes.js";
import type { OpSpec, ParamSpec, RefSpec } from "./spec.js";
import { compileRef, describeRef, isLogical } from "./transforms.js";

/** The refs that Operonx reads from the branch's inputs, by the name of their variable alone. */
function readByName(ref: RefSpec): RefSpec[] {
  return [
    ref,
    ...ref.transforms.flatMap(({ name, operand }) => (operand && isLogical(name) ? readByName(operand) : [])),
  ];
}

function choice(target: unknown, matched: string | null): Fields {
  return { target, matched, __branch_target__: target };
}

export function branchCallee(op: OpSpec): Callee {
  const params = new Map<string, ParamSpec>(op.inputs);
  const cases = op.branch!.cases.map(({ condition, target }) => {
    const { variables, evaluate } = compileRef(condition);
    const named = new Set(readByName(condition));
    const getters = variables.map((ref) => {
      if (named.has(ref) && op.inputs.has(ref.name)) return getter(ref.name);
      const key = `${ref.owner}.${ref.name}`;
      params.set(key, { ref: { ...ref, transforms: [] }, scratch: undefined, fallback: undefined, required: false });
      return getter(key);
    });
    return { getters, evaluate, target, matched: describeRef(condition) };
  });
  const { otherwise } = op.branch!;
  const body = (inputs: Fields): Fields => {
    if (isTruthy(inputs.anchor)) return choice(inputs.anchor, "anchor");
    for (const { getters, evaluate, target, matched } of cases) {
      try {
        if (isTruthy(evaluate(getters.map((get) => get(inputs) ?? null)))) return choice(target, matched);
      } catch {
        // A condition that raises is false, as `score > 5` is when there is no score.
      }
    }
    return otherwise === undefined ? choice(null, null) : choice(otherwise, "default");
  };
  return { definition: functionOp("branch", body), yields: false, params };
}
