/**
 * Reads JSON. `JSON.parse` builds the value, but it keeps only the last of two equal keys, takes any depth, and words
 * its errors differently on each runtime, often with no position. So one pass over the text checks it first.
 */
import { shorten } from "../errors.js";
import { Flaw } from "./flaw.js";
import { MAX_DEPTH, MAX_JSON_VALUES, TOO_DEEP } from "./limits.js";

const SCALAR = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;
const WORD = /[\w.+-]{1,40}|./suy;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const SPACE = 0x20;

const HINTS: readonly (readonly [RegExp, string])[] = [
  [/^['‘’“”]$/, " JSON strings take straight double quotes."],
  [/^[/#]$/, " JSON has no comments; a .yaml file may."],
  [/^`$/, " Remove the Markdown fence."],
  [/^(True|False|None)$/, " JSON spells these true, false and null."],
];

class Checker {
  private readonly text: string;
  private at = 0;
  private values = 0;

  constructor(text: string) {
    this.text = text;
  }

  document(): void {
    this.value(0);
    if (this.peek() !== undefined) throw this.expected("the end of the document");
  }

  /** The next character that is not white space. */
  private peek(): string | undefined {
    for (;;) {
      const character = this.text[this.at];
      if (character !== " " && character !== "\n" && character !== "\r" && character !== "\t") return character;
      this.at++;
    }
  }

  private skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    if (!pattern.test(this.text)) return false;
    this.at = pattern.lastIndex;
    return true;
  }

  private flaw(message: string, at = this.at): Flaw {
    return new Flaw(message, this.text, at);
  }

  private expected(what: string): Flaw {
    WORD.lastIndex = this.at;
    const word = WORD.exec(this.text)?.[0];
    if (word === undefined) return this.flaw(`Expected ${what}, but the text ends here.`);
    const code = word.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0");
    const found = /^[\p{C}\p{Z}]/u.test(word) ? `the character U+${code}` : word === '"' ? "a string" : `"${word}"`;
    const hint = HINTS.find(([pattern]) => pattern.test(word))?.[1] ?? "";
    return this.flaw(`Expected ${what}, but found ${found}.${hint}`);
  }

  private value(depth: number): void {
    if (++this.values > MAX_JSON_VALUES)
      throw new Flaw(`It has more than ${MAX_JSON_VALUES} values, which is the limit.`);
    const first = this.peek();
    if (first === '"') this.string();
    else if (first === "[") this.items(depth, "]", undefined);
    else if (first === "{") this.items(depth, "}", new Set());
    else if (!this.skip(SCALAR)) throw this.expected("a value");
  }

  private items(depth: number, close: string, keys: Set<string> | undefined): void {
    if (depth >= MAX_DEPTH) throw this.flaw(TOO_DEEP);
    this.at++;
    while (this.peek() !== close) {
      if (keys !== undefined) this.key(keys);
      this.value(depth + 1);
      const next = this.peek();
      if (next === close) break;
      if (next !== ",") throw this.expected(`"," or "${close}"`);
      const comma = this.at++;
      if (this.peek() === close) throw this.flaw(`JSON allows no comma before "${close}". Remove it.`, comma);
    }
    this.at++;
  }

  private key(keys: Set<string>): void {
    if (this.peek() !== '"') throw this.expected("a key in double quotes");
    const start = this.at;
    this.string();
    const written = this.text.slice(start + 1, this.at - 1);
    const key = written.includes("\\") ? (JSON.parse(`"${written}"`) as string) : written;
    if (keys.has(key)) throw this.flaw(`The key "${shorten(key)}" appears twice. Remove or rename one.`, start);
    keys.add(key);
    if (this.peek() !== ":") throw this.expected('":"');
    this.at++;
  }

  private string(): void {
    const start = this.at++;
    for (;;) {
      const code = this.text.charCodeAt(this.at);
      if (code === QUOTE) break;
      if (code === BACKSLASH) {
        if (!this.skip(ESCAPE)) throw this.flaw("This is not an escape that JSON has. Write a backslash as \\\\.");
      } else if (code >= SPACE) this.at++;
      else if (Number.isNaN(code) || code === 0x0a || code === 0x0d) {
        throw this.flaw("This string is not closed on its line. Write a line break in it as \\n.", start);
      } else throw this.flaw(`Write this control character as ${JSON.stringify(this.text[this.at]).slice(1, -1)}.`);
    }
    this.at++;
  }
}

export function parseJson(text: string): unknown {
  new Checker(text).document();
  return JSON.parse(text);
}
