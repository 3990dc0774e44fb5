/** Parses the expression language into a tree. `docs/expressions.md` has the grammar. */

export type Expression =
  | { readonly kind: "literal"; readonly value: unknown }
  | { readonly kind: "name"; readonly name: string }
  | { readonly kind: "list"; readonly items: readonly Expression[] }
  | { readonly kind: "member"; readonly target: Expression; readonly key: Expression }
  | { readonly kind: "call"; readonly name: string; readonly args: readonly Expression[] }
  | { readonly kind: "unary"; readonly operator: string; readonly operand: Expression }
  | { readonly kind: "binary"; readonly operator: string; readonly left: Expression; readonly right: Expression }
  | { readonly kind: "choice"; readonly test: Expression; readonly yes: Expression; readonly no: Expression };

export class ExpressionError extends Error {}

interface Token {
  readonly type: "number" | "string" | "word" | "symbol" | "end";
  readonly text: string;
  readonly at: number;
}

// Parsing and evaluation recurse, so these two limits bound their use of the stack.
const MOST_TOKENS = 2000;
const DEEPEST = 100;

// Compiled on first use: a literal with Unicode properties is checked, at some cost, whenever the package is imported.
const TOKEN = String.raw`(?<number>(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?)|(?<word>[\p{ID_Start}_$][\p{ID_Continue}$]*)|(?<symbol>[=!]==?|[<>]=|&&|\|\||\?\?|\*\*|[-+*/%<>!?:.,()[\]])`;
let token: RegExp | undefined;

const PRECEDENCE = new Map(
  [
    ["??"],
    ["||"],
    ["&&"],
    ["==", "!=", "===", "!=="],
    ["<", "<=", ">", ">=", "in"],
    ["+", "-"],
    ["*", "/", "%"],
  ].flatMap((operators, level) => operators.map((operator) => [operator, level + 1] as const)),
);

const KEYWORDS = new Map<string, unknown>([
  ["true", true],
  ["false", false],
  ["null", null],
  ["undefined", undefined],
]);

const ESCAPES = new Map(Object.entries({ n: "\n", t: "\t", r: "\r", "\\": "\\", '"': '"', "'": "'" }));

function readString(source: string, at: number): { text: string; end: number } {
  let text = "";
  for (let index = at + 1; index < source.length; index++) {
    const character = source[index]!;
    if (character === source[at]) return { text, end: index + 1 };
    if (character !== "\\") text += character;
    else if (/^u[\da-fA-F]{4}$/.test(source.slice(++index, index + 5))) {
      text += String.fromCharCode(Number.parseInt(source.slice(index + 1, index + 5), 16));
      index += 4;
    } else {
      const escaped = ESCAPES.get(source[index] ?? "");
      if (escaped === undefined) throw new ExpressionError(`unknown escape at position ${index}`);
      text += escaped;
    }
  }
  throw new ExpressionError(`the string at position ${at + 1} is never closed`);
}

function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < source.length; ) {
    const character = source[at]!;
    if (character.trim() === "") at++;
    else if (character === '"' || character === "'") {
      const { text, end } = readString(source, at);
      tokens.push({ type: "string", text, at });
      at = end;
    } else {
      token ??= new RegExp(TOKEN, "uy");
      token.lastIndex = at;
      const match = token.exec(source);
      if (match === null) {
        const hint = character === "=" ? ' (compare with "==")' : "";
        throw new ExpressionError(`unexpected "${character}" at position ${at + 1}${hint}`);
      }
      const type = match.groups!.number ? "number" : match.groups!.word ? "word" : "symbol";
      tokens.push({ type, text: match[0], at });
      at = token.lastIndex;
    }
    if (tokens.length > MOST_TOKENS) throw new ExpressionError(`it has more than ${MOST_TOKENS} tokens`);
  }
  tokens.push({ type: "end", text: "", at: source.length });
  return tokens;
}

class Parser {
  private readonly tokens: Token[];
  private position = 0;
  private depth = 0;

  constructor(source: string) {
    this.tokens = tokenize(source);
  }

  whole(): Expression {
    const tree = this.choice();
    if (this.next.type !== "end") this.unexpected();
    return tree;
  }

  private get next(): Token {
    return this.tokens[this.position]!;
  }

  private take(symbol: string): boolean {
    const found = this.next.type === "symbol" && this.next.text === symbol;
    if (found) this.position++;
    return found;
  }

  private expect(symbol: string): void {
    if (!this.take(symbol)) this.unexpected(`; expected "${symbol}"`);
  }

  private unexpected(hint = ""): never {
    const { type, text, at } = this.next;
    throw new ExpressionError(`unexpected ${type === "end" ? "end" : `"${text}"`} at position ${at + 1}${hint}`);
  }

  private nested(parse: () => Expression): Expression {
    if (++this.depth > DEEPEST) throw new ExpressionError(`it is nested more than ${DEEPEST} levels deep`);
    const tree = parse();
    this.depth--;
    return tree;
  }

  private choice(): Expression {
    return this.nested(() => {
      const test = this.binary(1);
      if (!this.take("?")) return test;
      const yes = this.choice();
      this.expect(":");
      return { kind: "choice", test, yes, no: this.choice() };
    });
  }

  private binary(lowest: number): Expression {
    let left = this.unary();
    for (;;) {
      const { type, text: operator } = this.next;
      const level = type === "string" ? 0 : (PRECEDENCE.get(operator) ?? 0);
      if (level < lowest) return left;
      this.position++;
      left = { kind: "binary", operator, left, right: this.binary(level + 1) };
    }
  }

  private unary(): Expression {
    const operator = this.next.text;
    if (this.take("!") || this.take("-")) return { kind: "unary", operator, operand: this.nested(() => this.unary()) };
    const left = this.postfix();
    if (!this.take("**")) return left;
    return { kind: "binary", operator: "**", left, right: this.nested(() => this.unary()) };
  }

  private postfix(): Expression {
    let target = this.primary();
    for (;;) {
      if (this.take(".")) {
        if (this.next.type !== "word") this.unexpected("; expected a field's name");
        target = { kind: "member", target, key: { kind: "literal", value: this.tokens[this.position++]!.text } };
      } else if (this.take("[")) {
        target = { kind: "member", target, key: this.choice() };
        this.expect("]");
      } else return target;
    }
  }

  private primary(): Expression {
    if (this.take("[")) return { kind: "list", items: this.list("]") };
    if (this.take("(")) {
      const inner = this.choice();
      this.expect(")");
      return inner;
    }
    const { type, text } = this.next;
    if (type === "symbol" || type === "end") this.unexpected();
    this.position++;
    if (type !== "word") return { kind: "literal", value: type === "number" ? Number(text) : text };
    if (KEYWORDS.has(text)) return { kind: "literal", value: KEYWORDS.get(text) };
    return this.take("(") ? { kind: "call", name: text, args: this.list(")") } : { kind: "name", name: text };
  }

  private list(closer: string): Expression[] {
    const items: Expression[] = [];
    if (this.take(closer)) return items;
    do items.push(this.choice());
    while (this.take(","));
    this.expect(closer);
    return items;
  }
}

export function parseExpression(source: string): Expression {
  return new Parser(source).whole();
}
