/**
 * Reads the XML that models write: any number of elements, with any text between them.
 * It has no DOCTYPE, so the only entities are the five standard ones and numeric references.
 */
import { shorten } from "../../support/errors.js";
import type { Fields } from "../../support/values.js";

const DEEPEST = 256;
const NAME = /[\p{L}_][\p{L}\p{M}\p{N}_.:-]*/uy;
const ATTRIBUTE = new RegExp(`\\s+${NAME.source}\\s*=\\s*("[^<"]*"|'[^<']*')`, "uy");
const ENTITIES = new Map(Object.entries({ lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" }));

interface Element {
  readonly name: string;
  text: string;
  readonly children: Map<string, unknown>;
}

function decode(text: string): string {
  return text.replace(/&(?:#(\d+);|#x([\da-fA-F]+);|(\w+);)?/g, (whole, decimal?: string, hex?: string, name = "") => {
    const point = Number(decimal ?? `0x${hex}`);
    const isCharacter = point >= 0x20 ? point <= 0x10ffff && point >> 11 !== 0x1b : [9, 10, 13].includes(point);
    const character = isCharacter ? String.fromCodePoint(point) : ENTITIES.get(name);
    if (character === undefined) throw new Error(`"${shorten(whole)}" is not an entity. Write & as &amp;.`);
    return character;
  });
}

/** A repeated leaf replaces what came before it, and repeated parents make a list. */
function attach({ children }: Element, child: Element): void {
  const earlier = children.get(child.name);
  const fields = Object.fromEntries(child.children);
  if (child.children.size === 0) children.set(child.name, child.text || null);
  else if (Array.isArray(earlier)) earlier.push(fields);
  else children.set(child.name, earlier === undefined ? fields : [earlier, fields]);
}

class Reader {
  private readonly text: string;
  private readonly open: Element[] = [{ name: "", text: "", children: new Map() }];
  private at = 0;

  constructor(text: string) {
    this.text = text;
  }

  read(): Fields {
    while (this.at < this.text.length) {
      const element = this.open.at(-1)!;
      const text = this.match(/[^<]+/y);
      if (text !== undefined) element.text += decode(text);
      else if (this.match(/<!\[CDATA\[/y)) element.text += this.upTo("]]>");
      else if (this.match(/<!--/y)) this.upTo("-->");
      else if (this.match(/<\?/y)) this.upTo("?>");
      else if (this.match(/<\//y)) this.endTag(element);
      else this.startTag();
    }
    if (this.open.length > 1) throw this.expected(`</${shorten(this.open.at(-1)!.name)}>`);
    return Object.fromEntries(this.open[0]!.children);
  }

  private expected(what: string): Error {
    return new Error(`Expected ${what} at position ${this.at}.`);
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  private upTo(end: string): string {
    const start = this.at;
    const stop = this.text.indexOf(end, start);
    if (stop < 0) throw this.expected(`text that ends with ${end}`);
    this.at = stop + end.length;
    return this.text.slice(start, stop);
  }

  private startTag(): void {
    this.at++;
    const name = this.match(NAME);
    if (name === undefined) throw this.expected("an element's name");
    for (let attribute = this.match(ATTRIBUTE); attribute; attribute = this.match(ATTRIBUTE)) decode(attribute);
    const end = this.match(/\s*\/?>/y);
    if (end === undefined) throw this.expected("an attribute or >");
    const element = { name, text: "", children: new Map() };
    if (end.endsWith("/>")) attach(this.open.at(-1)!, element);
    else if (this.open.push(element) > DEEPEST + 1) throw new Error(`Elements are nested over ${DEEPEST} levels deep.`);
  }

  private endTag(element: Element): void {
    if (this.match(NAME) !== element.name || !this.match(/\s*>/y)) {
      throw this.expected(element.name === "" ? "no end tag" : `</${shorten(element.name)}>`);
    }
    this.open.pop();
    attach(this.open.at(-1)!, element);
  }
}

/** Leaves are strings, or null if empty. Attributes are dropped. */
export function readXml(text: string): Fields {
  return new Reader(text.replace(/\r\n?/g, "\n")).read();
}
