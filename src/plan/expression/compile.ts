/** Turns an expression into a tree of closures, once, so that evaluating it parses nothing and generates no code. */
import { describe, messageOf, NodeFailure, shorten } from "../../support/errors.js";
import { BINARY, BUILTINS, member, negate } from "./operations.js";
import { type Expression, ExpressionError, parseExpression } from "./parse.js";

export type Evaluator<Env> = (env: Env) => unknown;

/** Gives the way to read a name, or throws an `ExpressionError` if there is no such name. */
export type Binder<Env> = (name: string) => Evaluator<Env>;

export function unknownName(name: string, known: readonly string[]): ExpressionError {
  const choices = known.length > 0 ? `the names are ${known.join(", ")}` : "no names were given";
  return new ExpressionError(`"${name}" is not defined; ${choices}`);
}

function compileBinary<Env>(
  operator: string,
  left: Evaluator<Env>,
  operand: Expression,
  bind: Binder<Env>,
): Evaluator<Env> {
  const right = compileTree(operand, bind);
  if (operator === "&&") return (env) => left(env) && right(env);
  if (operator === "||") return (env) => left(env) || right(env);
  if (operator === "??") return (env) => left(env) ?? right(env);
  const apply = BINARY[operator]!;
  if (operand.kind !== "literal") return (env) => apply(left(env), right(env));
  // Most conditions compare with a literal, and each closure that they call costs more than the comparison.
  const { value } = operand;
  return operator === "==" && value != null ? (env) => left(env) === value : (env) => apply(left(env), value);
}

function compileCall<Env>(name: string, args: Evaluator<Env>[]): Evaluator<Env> {
  const builtin = BUILTINS.get(name);
  if (builtin === undefined) {
    throw new ExpressionError(`there is no function "${name}"; the functions are ${[...BUILTINS.keys()].join(", ")}`);
  }
  if (builtin.arity === 0 ? args.length === 0 : args.length !== builtin.arity) {
    throw new ExpressionError(`${name}() takes ${builtin.arity || "one or more"} argument(s), not ${args.length}`);
  }
  return (env) => builtin.apply(args.map((arg) => arg(env)));
}

function compileTree<Env>(tree: Expression, bind: Binder<Env>): Evaluator<Env> {
  switch (tree.kind) {
    case "literal":
      return () => tree.value;
    case "name":
      return bind(tree.name);
    case "list": {
      const items = tree.items.map((item) => compileTree(item, bind));
      return (env) => items.map((item) => item(env));
    }
    case "member": {
      const target = compileTree(tree.target, bind);
      const key = compileTree(tree.key, bind);
      return (env) => member(target(env), key(env));
    }
    case "call":
      return compileCall(
        tree.name,
        tree.args.map((arg) => compileTree(arg, bind)),
      );
    case "unary": {
      const operand = compileTree(tree.operand, bind);
      return tree.operator === "!" ? (env) => !operand(env) : (env) => negate(operand(env));
    }
    case "binary":
      return compileBinary(tree.operator, compileTree(tree.left, bind), tree.right, bind);
    case "choice": {
      const test = compileTree(tree.test, bind);
      const yes = compileTree(tree.yes, bind);
      const no = compileTree(tree.no, bind);
      return (env) => (test(env) ? yes(env) : no(env));
    }
  }
}

/** Throws an `ExpressionError` for a bad expression. The evaluator throws a `NodeFailure` for bad values. */
export function compileExpression<Env>(source: unknown, bind: Binder<Env>): Evaluator<Env> {
  if (typeof source !== "string") throw new ExpressionError(`it must be a string, not ${describe(source)}`);
  const evaluate = compileTree(parseExpression(source), bind);
  return (env) => {
    try {
      return evaluate(env);
    } catch (error) {
      throw new NodeFailure("EXPRESSION_FAILED", `In the expression "${shorten(source)}", ${messageOf(error)}.`);
    }
  };
}
