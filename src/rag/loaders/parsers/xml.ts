/** Writes each attribute and text of an XML file on a line, after its path: "shelf/book/title: Dune". */
import { collapsed } from "../../spacing.js";
import type { Limits } from "../options.js";
import { scanXml } from "./scan-xml.js";
import { type Parsed, shortPath, Writer } from "./writer.js";

/** Markup that can cover part of a word. Any other element keeps the words on either side of its tags apart. */
const INLINE = /^(?:[abisu]|em|strong|span|su[bp]|(?:sub|super)script|emphasis|bold|italic|hi|tspan)$/i;
const WORD_EDGE = /[\p{L}\p{N}]/u;

export async function parseXml(text: string, limits: Limits): Promise<Parsed> {
  const writer = new Writer(limits);
  const paths: string[] = [];
  /** The depth of the element whose text is being gathered. Elements inside it are markup within that text. */
  let proseDepth: number | undefined;
  let prose = "";
  let last = "";
  let isApart = false;
  let wasLeaf = false;
  const write = (path: string, value: string): unknown => writer.line(`${path}: ${collapsed(value)}`);

  await scanXml(text, "xml", limits, {
    open(name, attributes) {
      const path = shortPath(paths.length === 0 ? name : `${paths.at(-1)}/${name}`);
      paths.push(path);
      wasLeaf = true;
      // Words on both sides of a line break or of a nested paragraph must not run together.
      if (proseDepth !== undefined && /^(?:br|lb|p|para|li|item|entry|td)$/.test(name))
        [prose, last] = [`${prose} `, " "];
      isApart ||= !INLINE.test(name);
      for (const [key, value] of Object.entries(attributes)) {
        if (value && !/^(?:xmlns\b|xsi:)/.test(key)) write(`${path}/@${key}`, value);
      }
    },
    text(piece) {
      if (proseDepth === undefined && piece.trim() !== "") proseDepth = paths.length;
      if (proseDepth === undefined) return;
      prose += isApart && WORD_EDGE.test(last) && WORD_EDGE.test(piece.charAt(0)) ? ` ${piece}` : piece;
      [last, isApart] = [piece.slice(-1), false];
    },
    close(name) {
      isApart ||= !INLINE.test(name);
      if (proseDepth === paths.length) {
        write(paths.at(-1)!, prose);
        proseDepth = undefined;
        prose = "";
      } else if (!wasLeaf && proseDepth === undefined) writer.gap();
      wasLeaf = false;
      paths.pop();
    },
  });
  return writer.finish();
}
