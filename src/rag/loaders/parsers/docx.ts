/** Reads a Word file: mammoth turns a checked copy of its XML parts into HTML, which is read like any other. */
import { loadPackage } from "../formats.js";
import type { Limits } from "../options.js";
import { Refusal } from "../problem.js";
import { parseHtml } from "./html.js";
import { attribute, scanXml, type Visitor } from "./scan-xml.js";
import type { Parsed } from "./writer.js";
import type { Archive } from "./zip.js";

/** Mammoth holds a tree of every node, so each counts as this many bytes towards the limit, besides its text. */
const ELEMENT_BYTES = 320;
const ATTRIBUTE_BYTES = 64;
const PARTS = /^(?:\[Content_Types\]\.xml|_rels\/\.rels|word\/(?:_rels\/)?[^/]+\.(?:xml|rels))$/;

/** Mammoth drops an element that it does not know, with all its text, so these take the name of one that it does. */
function withKnownElements(xml: string): string {
  return xml
    .replace(/(<\/?w:)(?:fldSimple|dir|bdo|ruby|rubyBase)(?=[\s/>])/g, "$1smartTag")
    .replace(/(<\/?w:)cr(?=[\s/>])/g, "$1br")
    .replace(/(<\/?w:)ptab(?=[\s/>])/g, "$1tab");
}

/** Mammoth lists the notes at the end, under the last heading. Each moves to the end of the section that cites it. */
function withNotesInPlace(html: string): string {
  const start = html.search(/<ol><li id="(?:foot|end)note-/);
  if (start < 0) return html;
  const notes = html
    .slice(start + "<ol>".length, html.lastIndexOf("</ol>"))
    // A note ends in a link back to its place, which is not part of the text.
    .replace(/<a href="#(?:foot|end)note-ref-[^"]*">↑<\/a>/g, "")
    .split(/(?=<li id="(?:foot|end)note-)/);
  let [placed, cited] = [0, 0];
  return html.slice(0, start).replace(/<a href="#(?:foot|end)note-[^"]*" id=|<h[1-6]>|$/g, (found) => {
    if (found.startsWith("<a")) cited++;
    const due = found.startsWith("<a") ? [] : notes.slice(placed, found === "" ? undefined : cited);
    const list = due.length === 0 ? "" : `<ol start="${placed + 1}">${due.join("")}</ol>`;
    placed += due.length;
    return list + found;
  });
}

/** Mammoth knows "Heading 1" and its like by name. Templates have their own styles, with a level or a parent. */
function headingStyles(): Visitor & { styleMap(): string[] } {
  const styles = new Map<string, { level?: number; parent?: string }>();
  let style: { level?: number; parent?: string } = {};
  return {
    open(name, attributes) {
      if (name === "style") {
        style = {};
        styles.set(attribute(attributes, "styleId") ?? "", style);
      } else if (name === "outlineLvl") style.level = Number(attribute(attributes, "val")) + 1;
      else if (name === "basedOn") style.parent = attribute(attributes, "val");
    },
    styleMap() {
      const rules = [...styles].flatMap(([id, { level, parent = "" }]) => {
        const found = level ?? styles.get(parent)?.level ?? 0;
        return found >= 1 && found <= 6 && /^[a-z][\w-]*$/i.test(id) ? [`p.${id} => h${found}:fresh`] : [];
      });
      // Every rule is tried on every paragraph.
      return [...rules.slice(0, 100), "p[style-name='Title'] => h1:fresh"];
    },
  };
}

export async function parseDocx(archive: Archive, limits: Limits): Promise<Parsed> {
  const { default: mammoth } = await loadPackage<{ default: typeof import("mammoth") }>("mammoth", "docx");
  const { zipSync } = await loadPackage<typeof import("fflate")>("fflate", "docx");
  await loadPackage("htmlparser2", "docx");
  const parts: Record<string, Uint8Array> = {};
  const styles = headingStyles();
  for (const name of archive.names().filter((name) => PARTS.test(name))) {
    const text = await archive.text(name);
    // Comments, instructions and CDATA sections are nodes too.
    for (const _ of text.matchAll(/<[^/]/g)) archive.spend(ELEMENT_BYTES);
    await scanXml(text, "docx", limits, {
      open(element, attributes) {
        archive.spend(ATTRIBUTE_BYTES * Object.keys(attributes).length);
        if (name === "word/styles.xml") styles.open?.(element, attributes);
      },
    });
    parts[name] = new TextEncoder().encode(withKnownElements(text));
  }
  const options = {
    styleMap: [...styles.styleMap(), "br[type='page'] => br", "br[type='column'] => br"],
    includeEmbeddedStyleMap: false,
    externalFileAccess: false,
    // Only a picture's description is wanted, which mammoth adds by itself.
    convertImage: mammoth.images.imgElement(async () => ({ src: "" })),
  };
  const { value } = await mammoth
    .convertToHtml({ buffer: zipSync(parts, { level: 0 }) as Buffer }, options)
    .catch((error) => {
      throw error instanceof RangeError ? new Refusal("too-deep", "It is nested too deeply to be read.", error) : error;
    });
  return parseHtml(withNotesInPlace(value), limits);
}
