/** Reads a Word file: mammoth turns a checked copy of its XML parts into HTML, which is read like any other. */
import { loadPackage } from "../formats.js";
import type { Limits } from "../options.js";
import { Refusal } from "../problem.js";
import { parseHtml } from "./html.js";
import { attribute, scanXml, type Visitor } from "./scan-xml.js";
import type { Parsed } from "./writer.js";
import type { Archive } from "./zip.js";

/** Mammoth holds a tree of every element, so each counts as this many bytes towards the limit, besides its text. */
const ELEMENT_BYTES = 320;
const PARTS = /^(?:\[Content_Types\]\.xml|_rels\/\.rels|word\/(?:_rels\/)?[^/]+\.(?:xml|rels))$/;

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
    await scanXml(text, "docx", limits, {
      open(element, attributes) {
        archive.spend(ELEMENT_BYTES);
        if (name === "word/styles.xml") styles.open?.(element, attributes);
      },
    });
    parts[name] = new TextEncoder().encode(text);
  }
  const options = {
    styleMap: styles.styleMap(),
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
  // A footnote ends in a link back to its place, which is not part of the text.
  return parseHtml(value.replace(/<a href="#(?:foot|end)note-ref-\d+">↑<\/a>/g, ""), limits);
}
