/** Python's `str.format`. A template is read once from left to right, so what is put into it is never expanded. */
import { shorten } from "../errors.js";
import type { Fields } from "../values.js";
import { formatValue } from "./format-spec.js";
import { getAttribute, getItem } from "./lookup.js";
import { ascii, checkLength, repr, str } from "./values.js";

const ESCAPING = "For a literal brace, write {{ or }}.";

export function json(value: unknown): string {
  const plain = (_key: string, part: unknown): unknown => {
    if (part instanceof Map) return Object.fromEntries(part);
    if (part instanceof Set || ArrayBuffer.isView(part)) return Array.from(part as Iterable<unknown>);
    return typeof part === "bigint" ? String(part) : part;
  };
  return JSON.stringify(value, plain) ?? "null";
}

/** `!j` is not Python's. */
const CONVERSIONS = new Map<string, (value: unknown) => string>(Object.entries({ s: str, r: repr, a: ascii, j: json }));

interface ReplacementField {
  readonly name: string;
  readonly conversion: string | undefined;
  readonly spec: string;
  /** Just past its closing brace. */
  readonly end: number;
}

function readField(template: string, start: number): ReplacementField {
  const unclosed = (): Error => new Error(`The "{" at position ${start - 1} does not open a whole field. ${ESCAPING}`);
  let at = start;
  for (; !"{}:!".includes(template[at] ?? "{"); at++) {
    if (template[at] === "[") at = template.indexOf("]", at);
    if (at < 0) throw unclosed();
  }
  const name = template.slice(start, at);
  const conversion = template[at] === "!" ? template[at + 1] : undefined;
  if (conversion !== undefined) at += 2;
  if (template[at] === "}") return { name, conversion, spec: "", end: at + 1 };
  if (template[at] !== ":") throw unclosed();
  const specStart = ++at;
  for (let open = 1; open > 0; at++) {
    if (at >= template.length) throw unclosed();
    open += Number(template[at] === "{") - Number(template[at] === "}");
  }
  return { name, conversion, spec: template.slice(specStart, at - 1), end: at };
}

class Filler {
  private readonly named: Fields;
  private readonly positional: readonly unknown[];
  private next = 0;

  constructor(named: Fields, positional: readonly unknown[]) {
    this.named = named;
    this.positional = positional;
  }

  fill(template: string, depth: number): string {
    let text = "";
    let done = 0;
    const braces = /\{\{|\}\}|[{}]/g;
    for (let match = braces.exec(template); match !== null; match = braces.exec(template)) {
      text += template.slice(done, match.index);
      if (match[0] === "}") throw new Error(`The "}" at position ${match.index} closes nothing. ${ESCAPING}`);
      if (match[0] === "{") {
        if (depth > 1) throw new Error("A field inside a format spec cannot have one inside its own.");
        const field = readField(template, braces.lastIndex);
        text += this.replace(field, depth);
        braces.lastIndex = field.end;
      } else text += match[0][0];
      done = braces.lastIndex;
      checkLength(text.length);
    }
    return text + template.slice(done);
  }

  private replace({ name, conversion, spec }: ReplacementField, depth: number): string {
    const value = this.resolve(name);
    const convert = conversion === undefined ? undefined : CONVERSIONS.get(conversion);
    if (conversion !== undefined && convert === undefined) throw new Error(`"!${conversion}" is not !s, !r, !a or !j.`);
    return formatValue(convert === undefined ? value : convert(value), this.fill(spec, depth + 1));
  }

  private resolve(name: string): unknown {
    const [first] = /^[^.[]*/.exec(name)!;
    let value: unknown;
    if (/^\d*$/.test(first)) value = this.positional[first === "" ? this.next++ : Number(first)];
    else if (Object.hasOwn(this.named, first)) value = this.named[first];
    if (value === undefined) throw new Error(`There is no variable for {${shorten(first)}}. ${ESCAPING}`);
    const step = /\.([^.[]+)|\[([^\]]+)\]/y;
    for (step.lastIndex = first.length; step.lastIndex < name.length; ) {
      const [whole, attribute, key = ""] = step.exec(name) ?? [];
      if (whole === undefined) throw new Error(`{${shorten(name)}} is not a name followed by .field or [key].`);
      value = attribute ? getAttribute(value, attribute) : getItem(value, /^\d+$/.test(key) ? Number(key) : key);
    }
    return value;
  }
}

export function formatTemplate(template: string, named: Fields, positional: readonly unknown[] = []): string {
  return new Filler(named, positional).fill(template, 0);
}
