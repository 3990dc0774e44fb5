/**
 * Writes each value of a JSON or JSON Lines text on a line, after its path: "users[0].name: Ada".
 * It reads tokens rather than calling `JSON.parse`, which rounds big numbers, reorders keys and drops repeated ones.
 * Comments, trailing commas and Python's NaN and Infinity are accepted.
 */
import type { Limits } from "../options.js";
import { Refusal, tooDeep } from "../problem.js";
import { type Parsed, shortPath, Writer } from "./writer.js";

const SPACE = /\s*/y;
const LITERAL = /-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null|NaN|-?Infinity/y;

class Tokens {
  private readonly text: string;
  private at = 0;

  constructor(text: string) {
    this.text = text;
  }

  /** The next character that is not space or a comment, or "" at the end. */
  peek(): string {
    const { text } = this;
    for (;;) {
      SPACE.lastIndex = this.at;
      SPACE.test(text);
      this.at = SPACE.lastIndex;
      const closing = text.startsWith("//", this.at) ? "\n" : text.startsWith("/*", this.at) ? "*/" : undefined;
      if (closing === undefined) return text.charAt(this.at);
      const end = text.indexOf(closing, this.at + 2);
      this.at = end < 0 ? text.length : end + closing.length;
    }
  }

  take(character: string): boolean {
    const isNext = this.peek() === character;
    if (isNext) this.at++;
    return isNext;
  }

  string(expected: string): string {
    if (this.peek() !== '"') this.fail(expected);
    const { text, at } = this;
    let end = at + 1;
    while (end < text.length && text[end] !== '"') end += text[end] === "\\" ? 2 : 1;
    try {
      const value: string = JSON.parse(text.slice(at, end + 1));
      this.at = end + 1;
      return value;
    } catch {
      return this.fail("a string that is closed and has valid escapes");
    }
  }

  scalar(): string {
    if (this.peek() === '"') return this.string("a value");
    LITERAL.lastIndex = this.at;
    const literal = LITERAL.exec(this.text)?.[0] ?? this.fail("a value");
    this.at += literal.length;
    return literal;
  }

  fail(expected: string): never {
    let line = 1;
    for (let at = 0; at < this.at; at++) if (this.text[at] === "\n") line++;
    const cut = this.at >= this.text.length ? ", but the text ends there" : "";
    throw new Refusal("damaged", `It is not valid JSON: line ${line} needs ${expected}${cut}.`);
  }
}

interface Container {
  readonly path: string;
  /** "" for the records of JSON Lines, which the end of the text closes. */
  readonly closing: "]" | "}" | "";
  count: number;
}

export function parseJson(text: string, limits: Limits, hasLines = false): Parsed {
  const tokens = new Tokens(text);
  const writer = new Writer(limits);
  const open: Container[] = [{ path: "", closing: "", count: 0 }];
  const write = (path: string, value: string): unknown => writer.line(path === "" ? value : `${path}: ${value}`);

  for (let inside = open.at(-1); inside !== undefined; inside = open.at(-1)) {
    const { closing, count } = inside;
    const isSeparated = count === 0 || tokens.take(",") || closing === "";
    if (tokens.take(closing)) {
      open.pop();
      if (count === 0 && closing !== "") write(inside.path, closing === "]" ? "[]" : "{}");
      if (closing === "}") writer.gap();
      continue;
    }
    if (!isSeparated) tokens.fail(`"," or "${closing}"`);
    // JSON Lines are often saved as ".json", which shows when a second value follows the first.
    if (closing === "" && count === 1 && !hasLines) return parseJson(text, limits, true);
    inside.count++;
    let step = closing === "" && !hasLines ? "" : `[${count}]`;
    if (closing === "}") {
      step = `${inside.path === "" ? "" : "."}${tokens.string("a key in double quotes")}`;
      if (!tokens.take(":")) tokens.fail('":"');
    }
    const path = shortPath(inside.path + step);
    const nested = tokens.take("{") ? "}" : tokens.take("[") ? "]" : undefined;
    if (nested === undefined) write(path, tokens.scalar());
    else if (open.push({ path, closing: nested, count: 0 }) > limits.maxDepth + 1) throw tooDeep(limits.maxDepth);
  }
  return writer.finish();
}
