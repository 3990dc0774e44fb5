/** Writes each attribute and text of an XML file on a line, after its path: "shelf/book/title: Dune". */
import type { Limits } from "../options.js";
import { scanXml } from "./scan-xml.js";
import { type Parsed, shortPath, Writer } from "./writer.js";

export async function parseXml(text: string, limits: Limits): Promise<Parsed> {
  const writer = new Writer(limits);
  const paths: string[] = [];
  /** The depth of the element whose text is being gathered. Elements inside it are markup within that text. */
  let proseDepth: number | undefined;
  let prose = "";
  let wasLeaf = false;
  const write = (path: string, value: string): unknown => writer.line(`${path}: ${value.replace(/\s+/g, " ").trim()}`);

  await scanXml(text, "xml", limits, {
    open(name, attributes) {
      const path = shortPath(paths.length === 0 ? name : `${paths.at(-1)}/${name}`);
      paths.push(path);
      wasLeaf = true;
      // Words on both sides of a line break or of a nested paragraph must not run together.
      if (proseDepth !== undefined && /^(?:br|lb|p|para|li|item|entry|td)$/.test(name)) prose += " ";
      for (const [key, value] of Object.entries(attributes)) {
        if (value && !/^(?:xmlns\b|xsi:)/.test(key)) write(`${path}/@${key}`, value);
      }
    },
    text(piece) {
      if (proseDepth === undefined && piece.trim() !== "") proseDepth = paths.length;
      if (proseDepth !== undefined) prose += piece;
    },
    close() {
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
