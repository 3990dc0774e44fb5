/**
 * Reads YAML 1.2 with merge keys, as plain data. The `yaml` package parses it. The values are built here, because its
 * own checks for duplicate keys and for aliases take quadratic time.
 */
import {
  Composer,
  type CST,
  type Document,
  isAlias,
  isMap,
  isScalar,
  Lexer,
  type ParsedNode,
  Parser,
  type YAMLMap,
} from "#yaml";
import { shorten } from "../errors.js";
import { Flaw } from "./flaw.js";
import {
  CHARACTERS_PER_VALUE,
  MAX_ALIASED_VALUES,
  MAX_DEPTH,
  MAX_YAML_SIZE,
  MAX_YAML_TOKENS,
  TOO_DEEP,
  tooLarge,
} from "./limits.js";

/** The parser's stack also holds the document and the scalar that it is reading. */
const STACK_MARGIN = 4;
const LONGEST_MESSAGE = 200;

/** Where the composer says a problem is: an offset, a range or a token. */
type Where = number | readonly number[] | { readonly offset: number };

function requireFewTokens(text: string): void {
  // A character makes at most two tokens, so most documents need no count.
  if (2 * text.length < MAX_YAML_TOKENS) return;
  let count = 0;
  for (const _ of new Lexer().lex(text)) {
    if (++count > MAX_YAML_TOKENS)
      throw new Flaw(`It has more than ${MAX_YAML_TOKENS} tokens, which is the limit for YAML. Write it as JSON.`);
  }
}

/** Stops at the depth limit before the composer, which is recursive, sees anything. */
function* tokensOf(text: string): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === "error") return;
    }
    if (parser.stack.length > MAX_DEPTH + STACK_MARGIN) throw new Flaw(TOO_DEEP, text, parser.offset);
  }
  yield* parser.end();
}

const OLD_VERSION =
  "Only YAML 1.2 is read, in which yes, no, 010 and dates mean other things. Check those, and remove this line.";
const NO_BREAK_SPACE = "This line has a no-break space (U+00A0), which is not a space to YAML. Retype it.";

/** For text that was pasted from a web page, whose real fault the parser's message does not name. */
function hintAt(text: string, offset = 0): string {
  const [line = ""] = text.slice(text.lastIndexOf("\n", offset - 1) + 1).split("\n", 1);
  if (line.startsWith("```")) return " Remove the Markdown fence.";
  return line.includes("\u00a0") ? ` ${NO_BREAK_SPACE}` : "";
}

/** The first two documents, which is enough to tell that there are too many. */
function compose(text: string): [first: Document.Parsed, second: Document.Parsed | undefined] {
  const composer = new Composer({ schema: "core", merge: false, resolveKnownTags: false, uniqueKeys: false });
  let flaw: Flaw | undefined;
  // Its own handler keeps an Error for every problem, and a file of commas has millions.
  const onError = (where: Where, code: string, message: string, isWarning?: boolean): void => {
    if (isWarning && code !== "TAG_RESOLVE_FAILED") return;
    const offset = typeof where === "number" ? where : "offset" in where ? where.offset : where[0];
    flaw ??= new Flaw(`${message.slice(0, LONGEST_MESSAGE)}.${hintAt(text, offset)}`, text, offset);
    throw flaw;
  };
  Object.assign(composer, { onError });
  const [first, second] = composer.compose(tokensOf(text), true, text.length);
  for (const { pos, code, message } of first!.errors) onError(pos, code, message);
  return [first!, second];
}

interface Anchored {
  readonly value: unknown;
  /** The values and levels in it, with its own aliases written out. */
  readonly size: number;
  readonly height: number;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

class Builder {
  private readonly text: string;
  /** An anchor is undefined until its value is complete. */
  private readonly anchors = new Map<string, Anchored | undefined>();
  private size = 0;
  private aliased = 0;
  private deepest = 0;

  constructor(text: string) {
    this.text = text;
  }

  value(node: ParsedNode | null, depth: number): unknown {
    if (node === null) return null;
    if (node.anchor === undefined) return this.content(node, depth);
    const { size, deepest } = this;
    this.anchors.set(node.anchor, undefined);
    this.deepest = depth;
    const value = this.content(node, depth);
    // An alias means the anchor that was written last, which may be one of the same name inside this value.
    const own = { value, size: this.size - size, height: this.deepest - depth };
    this.anchors.set(node.anchor, this.anchors.get(node.anchor) ?? own);
    this.deepest = Math.max(deepest, this.deepest);
    return value;
  }

  private flaw(message: string, node: ParsedNode): Flaw {
    return new Flaw(message, this.text, node.range[0]);
  }

  private reach(depth: number, node: ParsedNode): void {
    if (depth > MAX_DEPTH) throw this.flaw(TOO_DEEP, node);
    this.deepest = Math.max(this.deepest, depth);
  }

  private content(node: ParsedNode, depth: number): unknown {
    if (isAlias(node)) return this.alias(node.source, node, depth);
    this.size++;
    if (isScalar(node)) {
      this.size += Math.floor(node.source.length / CHARACTERS_PER_VALUE);
      return node.value;
    }
    this.reach(depth + 1, node);
    return isMap(node) ? this.object(node, depth + 1) : node.items.map((item) => this.value(item, depth + 1));
  }

  private alias(name: string, node: ParsedNode, depth: number): unknown {
    const anchored = this.anchors.get(name);
    if (anchored === undefined) {
      const cause = this.anchors.has(name) ? "is inside the value that it stands for" : "has no anchor before it";
      throw this.flaw(`The alias *${shorten(name)} ${cause}. If it is text, put it in quotes.`, node);
    }
    this.reach(depth + anchored.height, node);
    this.size += anchored.size;
    this.aliased += anchored.size;
    if (this.aliased <= MAX_ALIASED_VALUES) return anchored.value;
    throw this.flaw(`Its aliases stand for more than ${MAX_ALIASED_VALUES} values, which is the limit.`, node);
  }

  private key(node: ParsedNode, depth: number): string {
    const key = this.value(node, depth);
    // As indentation, it would silently move the key to another level.
    if (isScalar(node) && node.type === "PLAIN" && node.source.startsWith("\u00a0"))
      throw this.flaw(NO_BREAK_SPACE, node);
    // As it was written, so that the key 1.10 does not become "1.1".
    if (isScalar(node)) return node.source;
    if (typeof key !== "object") return String(key);
    throw this.flaw("A key must be text. If a value starts with { or [ and is text, put it in quotes.", node);
  }

  private object(node: YAMLMap.Parsed, depth: number): object {
    const entries = new Map<string, unknown>();
    const written = new Set<string>();
    for (const pair of node.items) {
      const key = this.key(pair.key, depth);
      if (written.has(key)) throw this.flaw(`The key "${shorten(key)}" appears twice. Remove or rename one.`, pair.key);
      written.add(key);
      const value = this.value(pair.value, depth);
      if (key !== "<<" || !isScalar(pair.key) || pair.key.type !== "PLAIN") {
        entries.set(key, value);
        continue;
      }
      for (const merged of [value].flat()) {
        if (!isObject(merged)) throw this.flaw("<< merges a mapping, or a list of mappings.", pair.key);
        for (const [name, item] of Object.entries(merged)) if (!entries.has(name)) entries.set(name, item);
      }
    }
    // Unlike assignment, this leaves "__proto__" an ordinary key.
    return Object.fromEntries(entries);
  }
}

export function parseYaml(source: string): unknown {
  if (source.length > MAX_YAML_SIZE) throw new Flaw(`${tooLarge(MAX_YAML_SIZE)} for YAML. Write it as JSON.`);
  const text = source.replace(/\r\n?/g, "\n");
  requireFewTokens(text);
  const [document, another] = compose(text);
  if (another !== undefined)
    throw new Flaw("A second document starts here. Keep one in a file.", text, another.range[0]);
  if (document.directives.yaml.version === "1.1") throw new Flaw(OLD_VERSION, text, text.search(/^%YAML/m));
  if (document.contents === null) throw new Flaw("It holds nothing but comments.");
  return new Builder(text).value(document.contents, 0);
}
