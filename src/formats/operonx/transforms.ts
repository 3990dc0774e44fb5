/** Compiles a ref's chain of transforms into a closure. What each one means is in `python/`. */

import { specError } from "../../support/documents/spec-error.js";
import { shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import { contains, getAttribute, getItem } from "../../support/python/lookup.js";
import { isTruthy, repr } from "../../support/python/values.js";
import { isPlain } from "../../support/values.js";
import { callMethod, METHOD_NAMES } from "./python/methods.js";
import { ARITHMETIC, COMPARISONS, UNARY } from "./python/operators.js";
import type { RefSpec, TransformSpec } from "./spec.js";

type Evaluate = (variables: readonly unknown[]) => unknown;
type Apply = (value: unknown, variables: readonly unknown[]) => unknown;
type Binary = (value: unknown, argument: unknown) => unknown;

export interface CompiledRef {
  /** The ref itself, then every ref among its arguments. */
  readonly variables: readonly RefSpec[];
  /** Takes a value for each of `variables`. */
  readonly evaluate: Evaluate;
}

const BINARY = new Map<string, Binary>([
  ...ARITHMETIC,
  ...Array.from(ARITHMETIC, ([name, apply]): [string, Binary] => [`r${name}`, (value, other) => apply(other, value)]),
  ...COMPARISONS,
  ["getitem", getItem],
  ["getattr", getAttribute],
  ["contains", contains],
]);

const SYMBOLS = new Map(
  Object.entries({
    ...{ eq: "==", ne: "!=", lt: "<", le: "<=", gt: ">", ge: ">=", contains: "in", and_: "and", or_: "or" },
    ...{ add: "+", sub: "-", mul: "*", truediv: "/", floordiv: "//", mod: "%" },
  }),
);

export function isLogical(name: string): boolean {
  return /^r?(and|or)_$/.test(name);
}

function logical(name: string, argument: Evaluate): Apply {
  const stopsAt = name.endsWith("or_");
  if (!name.startsWith("r")) return (value, variables) => (isTruthy(value) === stopsAt ? value : argument(variables));
  return (value, variables) => {
    const first = argument(variables);
    return isTruthy(first) === stopsAt ? first : value;
  };
}

function compileCall(method: TransformSpec, call: TransformSpec, path: string): Apply {
  const [name] = method.args;
  const [positional = [], keywords = {}] = call.args;
  if (typeof name !== "string" || !Array.isArray(positional) || !isPlain(keywords)) {
    throw specError(path, 'A call is written ["getattr", [name]], ["call", [[arguments], {keywords}]].');
  }
  if (METHOD_NAMES.has(name)) return (value) => callMethod(value, name, positional, keywords);
  throw specError(
    path,
    `The method "${shorten(name)}" is not supported. ${suggest(name, METHOD_NAMES)}`,
    "UNSUPPORTED",
  );
}

function compileTransform({ name, args, operand }: TransformSpec, variables: RefSpec[], path: string): Apply {
  const unary = UNARY.get(name);
  if (unary !== undefined) return unary;
  if (name === "apply" || name === "call") {
    const message = `The transform "${name}" would call a Python function, which is not supported. Use an op.`;
    throw specError(path, message, "UNSUPPORTED");
  }
  const binary = BINARY.get(name);
  if (binary === undefined && !isLogical(name)) {
    throw specError(
      path,
      `There is no transform "${shorten(name)}". ${suggest(name, [...BINARY.keys(), ...UNARY.keys()])}`,
    );
  }
  if (args.length === 0) throw specError(path, `The transform "${name}" needs an argument.`);
  const argument: Evaluate = operand === undefined ? () => args[0] : compileChain(operand, variables);
  return binary === undefined ? logical(name, argument) : (value, values) => binary(value, argument(values));
}

function compileChain(ref: RefSpec, variables: RefSpec[]): Evaluate {
  const position = variables.push(ref) - 1;
  const steps: Apply[] = [];
  for (let index = 0; index < ref.transforms.length; index++) {
    const transform = ref.transforms[index]!;
    const path = `${ref.path}.transforms[${index}]`;
    const isCall = transform.name === "getattr" && ref.transforms[index + 1]?.name === "call";
    steps.push(
      isCall ? compileCall(transform, ref.transforms[++index]!, path) : compileTransform(transform, variables, path),
    );
  }
  return (values) => {
    let value = values[position];
    for (let index = 0; index < steps.length; index++) value = steps[index]!(value, values);
    return value;
  };
}

export function compileRef(ref: RefSpec): CompiledRef {
  const variables: RefSpec[] = [];
  return { variables, evaluate: compileChain(ref, variables) };
}

/** A condition as Operonx words it in a branch's `matched` output. */
export function describeRef(ref: RefSpec): string {
  let text = ref.name;
  for (const { name, args, operand } of ref.transforms) {
    const count = operand?.transforms.length ? `, transforms=${operand.transforms.length}` : "";
    const argument = operand ? `Ref(${repr(operand.source)}, ${repr(operand.name)}${count})` : repr(args[0]);
    if (name === "not_") text = `not ${text}`;
    else if (name === "getitem") text += `[${argument}]`;
    else if (name === "getattr") text += `.${typeof args[0] === "string" ? args[0] : argument}`;
    else if (SYMBOLS.has(name)) text += ` ${SYMBOLS.get(name)} ${argument}`;
  }
  return text;
}
