/** Reads the prose of an HTML page, leaving out scripts and navigation. Its headings make the sections. */
import { label } from "../../outline.js";
import { collapsed } from "../../spacing.js";
import { loadPackage } from "../formats.js";
import type { Limits } from "../options.js";
import { tooDeep } from "../problem.js";
import type { Attributes } from "./scan-xml.js";
import { type Parsed, Writer } from "./writer.js";

const setOf = (names: string): ReadonlySet<string> => new Set(names.split(" "));
const LEFT_OUT = setOf("script style noscript template iframe svg canvas nav footer aside select dialog rp rt");
const ROLES_LEFT_OUT = setOf("navigation banner contentinfo complementary search menu menubar");
/** What Sphinx, DocBook and MediaWiki use in place of those elements and roles. */
const CLASSES_LEFT_OUT = /(?:^|\s)(?:headerlink|navheader|navfooter|mw-editsection)(?:\s|$)/;
/** Manuals put their notes and warnings in asides. */
const NOTE = /note|admonition|callout|warning|caution|danger|\btip\b|\btopic\b/i;
/** Raised text that is no exponent: an ordinal's ending, or the mark of a footnote. */
const NO_POWER = /^(?:(?:st|nd|rd|th|er|re|ème|e)\b|[[ºª°®™*†])/i;
const PARAGRAPHS = setOf(
  "p div section article main header blockquote figure address details fieldset form hr dl center aside",
);
const LINES = setOf("br dt dd caption figcaption summary legend");
const LISTS = setOf("ul ol menu");
/** A cell with more text than this holds a part of the page rather than a value. */
const LONGEST_CELL = 1000;
const DEEPEST_INDENT = 8;

function isLeftOut(name: string, { role = "", class: classes = "", hidden, style = "", ...rest }: Attributes): boolean {
  if (name === "html" || name === "body" || (name === "aside" && /footnote/.test(role + classes))) return false;
  const isNote = name === "aside" && NOTE.test(`${role} ${classes}`);
  const isHidden = (hidden !== undefined && hidden !== "until-found") || /display\s*:\s*none/i.test(style);
  const isChrome = (LEFT_OUT.has(name) && !isNote) || ROLES_LEFT_OUT.has(role) || CLASSES_LEFT_OUT.test(classes);
  return isHidden || isChrome || rest["aria-hidden"] === "true";
}

const integer = (text = ""): number | undefined => (/^\s*-?\d/.test(text) ? Number.parseInt(text, 10) : undefined);

/** Lays out the elements that are kept. `open` gives what to do at the element's end. */
class Layout {
  private readonly writer: Writer;
  private text = "";
  /** The last character added, kept apart because looking into `text` would copy all of it. */
  private last = "";
  /** A list item's marker, until its first line is written. */
  private marker = "";
  /** For each open list, the next item's number, or NaN for bullets. */
  private readonly lists: number[] = [];
  /** Set inside a heading or `pre`, whose whole text is one piece. */
  private within: { readonly isHeading: boolean; hasText: boolean; end(): void } | undefined;
  /** A `sup` has just opened after a digit. */
  private isRaised = false;
  /** The open row, unless its table turned out to be the page's layout. */
  private row: { cells: string[]; isHeader: boolean } | undefined;
  private columns: string[] | undefined;

  constructor(writer: Writer) {
    this.writer = writer;
  }

  add(text: string): void {
    // Otherwise ten to the sixth would read as 106.
    this.text += this.isRaised && !NO_POWER.test(text) ? `^${text}` : text;
    this.isRaised = false;
    this.last = text.slice(-1);
    if (this.within !== undefined) this.within.hasText ||= text.trim() !== "";
  }

  open(name: string, attributes: Attributes): (() => void) | undefined {
    const breaks = PARAGRAPHS.has(name) || LINES.has(name);
    // A heading whose end tag is missing or wrong would take in the rest of the page.
    if (this.within?.isHeading && this.within.hasText && /^(?:h[1-6]|p|pre|table|[oud]l)$/.test(name))
      this.within.end();
    if (this.within !== undefined) {
      if (breaks) this.text += "\n";
      return undefined;
    }
    if (name === "img" && attributes.alt) this.text += ` ${attributes.alt} `;
    if (name === "sup") return this.openRaised();
    if (/^h[1-6]$/.test(name) || name === "pre") return this.openWhole(name);
    if (name === "table") return this.openTable();
    if (name === "tr") return this.openRow();
    if (name === "td" || name === "th") return this.openCell(name);
    if (LISTS.has(name)) return this.openList(name === "ol" ? (integer(attributes.start) ?? 1) : NaN);
    if (name === "li") return this.openItem(integer(attributes.value));
    if (!breaks) return undefined;
    const end = (): void => this.endLine(PARAGRAPHS.has(name));
    end();
    return name === "br" ? undefined : end;
  }

  endLine(isParagraph: boolean): void {
    this.last = "";
    if (this.row !== undefined && this.text.length <= LONGEST_CELL) {
      this.text += " ";
      return;
    }
    this.leaveRow();
    const line = collapsed(this.take());
    if (line !== "") {
      this.writer.line(this.marker + line);
      this.marker = "";
    }
    if (isParagraph && this.lists.length === 0) this.writer.gap();
  }

  private take(): string {
    const { text } = this;
    this.text = "";
    return text;
  }

  /** Writes the open row's cells as ordinary lines, as the rest of it will be. */
  private leaveRow(): void {
    for (const cell of this.row?.cells ?? []) this.writer.line(cell);
    this.row = undefined;
  }

  private openRaised(): () => void {
    this.isRaised = /\d/.test(this.last);
    return () => {
      this.isRaised = false;
    };
  }

  private openWhole(name: string): () => void {
    this.leaveRow();
    this.endLine(true);
    const end = (): void => {
      if (this.within?.end !== end) return;
      this.within = undefined;
      const text = this.take();
      if (name !== "pre") this.writer.heading(Number(name[1]), collapsed(text));
      else this.writer.line(text.slice(text.lastIndexOf("\n", text.search(/\S/)) + 1).trimEnd());
      this.endLine(true);
    };
    this.within = { isHeading: name !== "pre", hasText: false, end };
    return end;
  }

  private openList(first: number): () => void {
    this.endLine(true);
    this.lists.push(first);
    return () => {
      this.endLine(false);
      this.lists.pop();
      this.endLine(true);
    };
  }

  private openItem(value: number | undefined): () => void {
    this.endLine(false);
    const depth = Math.max(0, this.lists.length - 1);
    if (value !== undefined && Number.isFinite(this.lists[depth])) this.lists[depth] = value;
    const number = this.lists.length === 0 ? NaN : this.lists[depth]!++;
    this.marker = "  ".repeat(Math.min(depth, DEEPEST_INDENT)) + (Number.isNaN(number) ? "- " : `${number}. `);
    return () => {
      this.endLine(false);
      this.marker = "";
    };
  }

  private openTable(): () => void {
    const edge = (): void => {
      this.leaveRow();
      this.endLine(true);
      this.columns = undefined;
    };
    edge();
    return edge;
  }

  private openRow(): () => void {
    this.leaveRow();
    this.endLine(false);
    this.row = { cells: [], isHeader: true };
    return () => {
      const { row, columns } = this;
      this.row = undefined;
      if (row !== undefined) {
        const { cells, isHeader } = row;
        // Merged cells leave a row short, and then it is not known which name belongs to which.
        if (!isHeader && columns?.length === cells.length) {
          const named = cells.map((cell, at) => (cell !== "" && columns[at] !== "" ? `${columns[at]}: ${cell}` : cell));
          this.writer.line(named.filter(Boolean).join("; "));
        } else if (cells.some(Boolean)) this.writer.line(cells.join(" | ").trim());
        if (isHeader && cells.length > 1) this.columns = cells.map(label);
      }
      this.endLine(false);
    };
  }

  private openCell(name: string): () => void {
    if (this.row !== undefined && name === "td") this.row.isHeader = false;
    return () => {
      if (this.row === undefined) this.endLine(false);
      else this.row.cells.push(collapsed(this.take()));
    };
  }
}

export async function parseHtml(html: string, limits: Limits): Promise<Parsed> {
  const { Parser } = await loadPackage<typeof import("htmlparser2")>("htmlparser2", "html");
  const writer = new Writer(limits);
  const layout = new Layout(writer);
  const endings: ((() => void) | undefined)[] = [];
  let mode: "keep" | "skip" | "title" = "keep";
  let title = "";
  const resume = (): void => {
    mode = "keep";
  };
  const handler = {
    onopentag(name: string, attributes: Attributes): void {
      if (endings.length >= limits.maxDepth) throw tooDeep(limits.maxDepth);
      if (Array.isArray(foreign) && foreign.length > 2 * limits.maxDepth) foreign.length = limits.maxDepth;
      if (mode !== "keep") endings.push(undefined);
      else if (name === "title" || isLeftOut(name, attributes)) {
        mode = name === "title" && title === "" ? "title" : "skip";
        endings.push(resume);
      } else endings.push(layout.open(name, attributes));
    },
    ontext(text: string): void {
      // A soft hyphen is invisible, and would keep a word from being found.
      if (mode === "keep") layout.add(text.replaceAll("\u00ad", ""));
      else if (mode === "title") title += text;
    },
    onclosetag: (): void => endings.pop()?.(),
  };
  const parser = new Parser(handler, { recognizeSelfClosing: true });
  // The parser adds to the front of this list for each `<svg/>` and never takes it off, which is quadratic in time.
  // The list is private. With `recognizeSelfClosing` it decides nothing, and a version without it is left alone.
  const foreign = (parser as unknown as { foreignContext?: unknown }).foreignContext;
  parser.end(html);
  layout.endLine(false);
  return writer.finish(title.trim() === "" ? undefined : { title: label(title).normalize() });
}
