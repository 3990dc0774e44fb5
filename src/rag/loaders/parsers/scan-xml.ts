/**
 * Streams an XML text's elements and text to a visitor, for XML files and the parts of Office files.
 * Nothing is fetched. An entity declared in the file is replaced once, without expanding the entities inside it;
 * any other stays as it is written.
 */
import { type DocumentFormat, loadPackage } from "../formats.js";
import type { Limits } from "../options.js";
import { Refusal, tooDeep, tooLarge } from "../problem.js";

export type Attributes = Readonly<Record<string, string | undefined>>;

/** Elements' names come without their prefixes, which differ from one program to the next. */
export interface Visitor {
  open?(name: string, attributes: Attributes): void;
  text?(text: string): void;
  close?(name: string): void;
}

const PREDEFINED = ["amp", "apos", "gt", "lt", "quot"];

export const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

export function attribute(attributes: Attributes, name: string): string | undefined {
  return Object.entries(attributes).find(([key]) => localName(key) === name)?.[1];
}

export async function scanXml(text: string, format: DocumentFormat, limits: Limits, visitor: Visitor): Promise<void> {
  const { default: sax } = await loadPackage<{ default: typeof import("sax") }>("sax", format);
  const parser = sax.parser(true);
  let depth = 0;
  let expanded = 0;
  parser.ondoctype = (doctype) => {
    for (const [, name, double, single] of doctype.matchAll(/<!ENTITY\s+([\w.-]+)\s+(?:"([^"<]*)"|'([^'<]*)')/g)) {
      // The first declaration of a name holds. sax also knows HTML's names, which a file is free to use for its own.
      if (PREDEFINED.includes(name!) || Object.hasOwn(parser.ENTITIES, name!)) continue;
      const value = (double ?? single)!.replace(/&#(x[\da-f]{1,5}|\d{1,6});/gi, (_, digits: string) =>
        String.fromCodePoint(Number(`0${digits}`)),
      );
      const get = (): string => {
        expanded += value.length;
        if (expanded <= limits.maxInflatedBytes) return value;
        throw tooLarge("Its entities expand to", "maxInflatedBytes", limits.maxInflatedBytes);
      };
      Object.defineProperty(parser.ENTITIES, name!, { get });
    }
  };
  parser.onerror = ({ message }) => {
    const cause = message.split("\n")[0]!.replace(/\.$/, "");
    if (cause === "Invalid character entity") parser.resume();
    else throw new Refusal("damaged", `It is not valid XML, at line ${parser.line + 1}: ${cause.slice(0, 200)}.`);
  };
  parser.onopentag = ({ name, attributes }) => {
    if (++depth > limits.maxDepth) throw tooDeep(limits.maxDepth);
    visitor.open?.(localName(name), attributes as Attributes);
  };
  parser.ontext = parser.oncdata = (piece) => visitor.text?.(piece);
  parser.onclosetag = (name) => {
    depth--;
    visitor.close?.(localName(name));
  };
  parser.write(text).close();
}
