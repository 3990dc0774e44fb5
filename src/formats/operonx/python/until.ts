/**
 * Compiles a loop's `until`, a Python expression, into a closure. The subset has literals, lists and tuples, the loop's
 * outputs, arithmetic, comparisons, `in`, `is`, `and`, `or`, `not`, `if`/`else`, indexing and the methods in `methods.ts`.
 */

import { specError } from "../../../support/documents/spec-error.js";
import { type MillraceError, shorten } from "../../../support/errors.js";
import { suggest } from "../../../support/names.js";
import { contains, getAttribute, getItem } from "../../../support/python/lookup.js";
import { isTruthy } from "../../../support/python/values.js";
import type { Fields } from "../../../support/values.js";
import { callMethod, METHOD_NAMES } from "./methods.js";
import { ARITHMETIC, COMPARISONS, UNARY } from "./operators.js";

type Evaluate = (outputs: Fields) => unknown;
type Binary = (left: unknown, right: unknown) => unknown;

// Together these keep both the parser and the closures well inside the call stack.
const LONGEST_SOURCE = 4096;
const DEEPEST = 64;

const NUMBER = /(?:\d[\d_]*(?:\.[\d_]*)?|\.\d[\d_]*)(?:[eE][+-]?\d+)?/;
const NAME = /[\p{L}_][\p{L}\p{N}_]*/u;
const STRING = /'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"/;
const TOKEN = new RegExp(`${NUMBER.source}|${NAME.source}|${STRING.source}|\\*\\*|//|[=!<>]=|\\S`, "gu");
const ESCAPES = new Map(Object.entries({ n: "\n", t: "\t", r: "\r", "0": "\0", "\\": "\\", "'": "'", '"': '"' }));
const CONSTANTS = new Map<string, unknown>(Object.entries({ True: true, False: false, None: null }));

function table(from: ReadonlyMap<string, Binary>, names: Record<string, string>): Map<string, Binary> {
  return new Map(Object.entries(names).map(([symbol, name]) => [symbol, from.get(name)!]));
}

const SUMS = table(ARITHMETIC, { "+": "add", "-": "sub" });
const PRODUCTS = table(ARITHMETIC, { "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod" });
const TESTS = new Map<string, Binary>([
  ...table(COMPARISONS, { "==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge" }),
  ["in", (member, container) => contains(container, member)],
  ["not in", (member, container) => !contains(container, member)],
  ["is", (left, right) => left === right],
  ["is not", (left, right) => left !== right],
]);

function unquote(token: string): string {
  return token
    .slice(1, -1)
    .replace(/\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|.)/g, (whole, code: string) =>
      code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ESCAPES.get(code) ?? whole),
    );
}

class Parser {
  private readonly tokens: readonly string[];
  private readonly names: ReadonlySet<string>;
  private readonly source: string;
  private readonly path: string;
  private at = 0;
  private depth = 0;

  constructor(source: string, names: Iterable<string>, path: string) {
    this.source = source;
    this.path = path;
    this.names = new Set(names);
    if (source.length > LONGEST_SOURCE) throw this.refuse(`it is over ${LONGEST_SOURCE} characters long.`);
    this.tokens = source.match(TOKEN) ?? [];
  }

  parse(): Evaluate {
    const evaluate = this.expression();
    if (this.at < this.tokens.length) throw this.unexpected();
    return evaluate;
  }

  private refuse(reason: string, code: "UNSUPPORTED" | "INVALID_SPEC" = "UNSUPPORTED"): MillraceError {
    return specError(this.path, `"${shorten(this.source)}" cannot be used: ${reason}`, code);
  }

  private unexpected(): MillraceError {
    const token = this.tokens[this.at];
    if (token === undefined) return this.refuse("it ends too soon.", "INVALID_SPEC");
    return this.refuse(`"${shorten(token)}" is not supported at that point.`);
  }

  private take(token: string): boolean {
    if (this.tokens[this.at] !== token) return false;
    this.at++;
    return true;
  }

  private expect(token: string): void {
    if (!this.take(token)) throw this.unexpected();
  }

  private nested(parse: () => Evaluate): Evaluate {
    if (++this.depth > DEEPEST) throw this.refuse(`it is nested over ${DEEPEST} levels deep.`);
    const evaluate = parse();
    this.depth--;
    return evaluate;
  }

  private expression(): Evaluate {
    return this.nested(() => {
      const either = (): Evaluate => this.logical("or", () => this.logical("and", () => this.negation()));
      const value = either();
      if (!this.take("if")) return value;
      const condition = either();
      this.expect("else");
      const otherwise = this.expression();
      return (outputs) => (isTruthy(condition(outputs)) ? value : otherwise)(outputs);
    });
  }

  private logical(word: "and" | "or", operand: () => Evaluate): Evaluate {
    const operands = [operand()];
    while (this.take(word)) operands.push(operand());
    if (operands.length === 1) return operands[0]!;
    return (outputs) => {
      let value: unknown;
      for (const evaluate of operands) {
        value = evaluate(outputs);
        if (isTruthy(value) === (word === "or")) break;
      }
      return value;
    };
  }

  private negation(): Evaluate {
    if (!this.take("not")) return this.comparison();
    const operand = this.nested(() => this.negation());
    return (outputs) => !isTruthy(operand(outputs));
  }

  private operator(operators: ReadonlyMap<string, Binary>): Binary | undefined {
    const pair = operators.get(`${this.tokens[this.at]} ${this.tokens[this.at + 1]}`);
    const found = pair ?? operators.get(this.tokens[this.at] ?? "");
    if (found !== undefined) this.at += pair === undefined ? 1 : 2;
    return found;
  }

  private series(operators: ReadonlyMap<string, Binary>, operand: () => Evaluate): [Evaluate, [Binary, Evaluate][]] {
    const first = operand();
    const rest: [Binary, Evaluate][] = [];
    for (let apply = this.operator(operators); apply; apply = this.operator(operators)) rest.push([apply, operand()]);
    return [first, rest];
  }

  private comparison(): Evaluate {
    const product = (): Evaluate => this.arithmetic(PRODUCTS, () => this.signed());
    const [first, rest] = this.series(TESTS, () => this.arithmetic(SUMS, product));
    if (rest.length === 0) return first;
    return (outputs) => {
      let left = first(outputs);
      for (const [holds, operand] of rest) {
        const right = operand(outputs);
        if (!holds(left, right)) return false;
        left = right;
      }
      return true;
    };
  }

  private arithmetic(operators: ReadonlyMap<string, Binary>, operand: () => Evaluate): Evaluate {
    const [first, rest] = this.series(operators, operand);
    if (rest.length === 0) return first;
    return (outputs) => rest.reduce((value, [apply, next]) => apply(value, next(outputs)), first(outputs));
  }

  private signed(): Evaluate {
    const sign = this.take("-") ? UNARY.get("neg") : this.take("+") ? UNARY.get("pos") : undefined;
    const base = sign === undefined ? this.postfix() : this.nested(() => this.signed());
    if (sign !== undefined) return (outputs) => sign(base(outputs));
    if (!this.take("**")) return base;
    const exponent = this.nested(() => this.signed());
    return (outputs) => ARITHMETIC.get("pow")!(base(outputs), exponent(outputs));
  }

  private list(close: string): (outputs: Fields) => unknown[] {
    const items: Evaluate[] = [];
    while (!this.take(close)) {
      items.push(this.expression());
      if (this.tokens[this.at] !== close) this.expect(",");
    }
    return (outputs) => items.map((item) => item(outputs));
  }

  private postfix(): Evaluate {
    const first = this.atom();
    const steps: ((value: unknown, outputs: Fields) => unknown)[] = [];
    for (;;) {
      if (this.take("[")) {
        const key = this.expression();
        this.expect("]");
        steps.push((value, outputs) => getItem(value, key(outputs)));
      } else if (this.take(".")) steps.push(this.member());
      else return (outputs) => steps.reduce((value, step) => step(value, outputs), first(outputs));
    }
  }

  private member(): (value: unknown, outputs: Fields) => unknown {
    const name = this.tokens[this.at] ?? "";
    if (!/^\p{L}/u.test(name)) throw this.unexpected();
    this.at++;
    if (!this.take("(")) return (value) => getAttribute(value, name);
    if (!METHOD_NAMES.has(name)) throw this.refuse(`the method "${shorten(name)}" is not supported.`);
    const args = this.list(")");
    return (value, outputs) => callMethod(value, name, args(outputs));
  }

  private atom(): Evaluate {
    if (this.take("[")) return this.list("]");
    if (this.take("(")) return this.bracketed();
    const token = this.tokens[this.at] ?? "";
    let value = CONSTANTS.get(token);
    if (/^\.?\d/.test(token)) value = Number(token.replaceAll("_", ""));
    else if (/^['"]./.test(token)) value = unquote(token);
    else if (this.take("{") && !this.take("}")) throw this.refuse("the only dict that can be written is {}.");
    else if (token === "{") return () => ({});
    if (value === undefined && !/^[\p{L}_]/u.test(token)) throw this.unexpected();
    this.at++;
    if (value !== undefined) return () => value;
    if (this.tokens[this.at] === "(") throw this.refuse(`functions such as "${shorten(token)}" cannot be called.`);
    if (this.names.has(token)) return (outputs) => outputs[token];
    throw this.refuse(`the loop has no output "${shorten(token)}". ${suggest(token, this.names)}`, "INVALID_SPEC");
  }

  /** A tuple is read as a list. */
  private bracketed(): Evaluate {
    if (this.take(")")) return () => [];
    const first = this.expression();
    if (this.take(")")) return first;
    this.expect(",");
    const rest = this.list(")");
    return (outputs) => [first(outputs), ...rest(outputs)];
  }
}

/** `names` are the loop's outputs, all of which the closure must be given. */
export function compileUntil(source: string, names: Iterable<string>, path: string): (outputs: Fields) => boolean {
  const evaluate = new Parser(source, names, path).parse();
  return (outputs) => isTruthy(evaluate(outputs));
}
