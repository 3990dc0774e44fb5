/**
 * Finds a Markdown text's headings in one pass over its lines, by CommonMark's rules for blocks.
 * Only the top level counts: what is inside a list item, a quotation, code, a comment or front matter is passed over.
 */
import { Outline } from "./outline.js";
import type { Section } from "./types.js";

const ATX = /^(#{1,6})(?:[ \t]|$)/;
const UNDERLINE = /^(?:=+|-+)$/;
const FENCE = /^(?:`{3,}(?=[^`]*$)|~{3,})/;
const LIST_MARKER = /^(?:[-+*]|(\d{1,9})[.)])(?:[ \t]+|$)/;
const RAW_HTML = /^<(?:!--|(pre|script|style|textarea)(?=[\s>]|$))/i;

const isRule = (line: string): boolean =>
  /^(?:[- \t]+|[* \t]+|[_ \t]+)$/.test(line) && line.replace(/[ \t]/g, "").length >= 3;

/** Where the text after the front matter starts. A rule followed by prose is not front matter. */
function bodyStart(text: string): number {
  const opening = /^\ufeff?(---|\+\+\+)[ \t]*(?:\r\n?|\n)/.exec(text);
  if (opening !== null) {
    const rest = text.slice(opening[0].length);
    const closing = (opening[1] === "---" ? /^(?:---|\.\.\.)[ \t]*$/m : /^\+\+\+[ \t]*$/m).exec(rest);
    const hasField = closing !== null && /^["']?[\p{L}_][^\r\n:=]{0,80}[:=]/mu.test(rest.slice(0, closing.index));
    if (hasField) return opening[0].length + closing.index + closing[0].length;
  }
  return text.startsWith("\ufeff") ? 1 : 0;
}

function indentOf(line: string): number {
  let columns = 0;
  for (let at = 0; line[at] === " " || line[at] === "\t"; at++) columns += line[at] === " " ? 1 : 4 - (columns % 4);
  return columns;
}

function withoutClosingMarks(title: string): string {
  let end = title.length;
  while (title[end - 1] === "#") end--;
  return end === 0 || /[ \t]/.test(title[end - 1]!) ? title.slice(0, end) : title;
}

/** Whether a line inside a list item or a quotation is prose, which the next line may continue without indentation. */
const isProse = (line: string): boolean => line !== "" && !ATX.test(line) && !FENCE.test(line) && !isRule(line);

/** The sections of a Markdown text. Each starts at its heading, and together they are the whole text. */
export function markdownSections(text: string, outline = new Outline()): Section[] {
  const lines = /([^\r\n]*)(?:\r\n?|\n|$)/y;
  /** Set inside a block whose lines are not Markdown. */
  let closes: ((line: string, indent: number) => boolean) | undefined;
  /** Where the open paragraph starts, if it is at the top level. */
  let paragraph: number | "nested" | undefined;
  let itemIndent = Infinity;

  for (let at = bodyStart(text); at < text.length; at = lines.lastIndex) {
    lines.lastIndex = at;
    const whole = lines.exec(text)![1]!;
    const indent = indentOf(whole);
    const line = whole.trim();
    if (closes !== undefined) {
      if (closes(line, indent)) closes = undefined;
      continue;
    }
    if (line === "" || indent >= itemIndent) {
      paragraph = isProse(line) ? "nested" : undefined;
      continue;
    }
    const open = paragraph;
    if (open === undefined) itemIndent = Infinity;
    if (indent >= 4) continue;

    paragraph = undefined;
    const marks = ATX.exec(line)?.[1];
    const fence = FENCE.exec(line)?.[0];
    const raw = RAW_HTML.exec(line);
    const item = LIST_MARKER.exec(line);
    const breaksIn = item !== null && item[0] !== line && Number(item[1] ?? 1) === 1;
    let nextIndent = Infinity;
    if (typeof open === "number" && UNDERLINE.test(line)) {
      outline.heading(open, line[0] === "=" ? 1 : 2, text.slice(open, at));
    } else if (marks !== undefined) {
      outline.heading(
        at === 1 && text[0] === "\ufeff" ? 0 : at,
        marks.length,
        withoutClosingMarks(line.slice(marks.length)),
      );
    } else if (fence !== undefined) {
      closes = (next, depth) => depth < 4 && next.startsWith(fence) && /^(?:`+|~+)$/.test(next);
    } else if (raw !== null) {
      const end = raw[1] === undefined ? "-->" : `</${raw[1].toLowerCase()}>`;
      const hasEnd = (next: string): boolean => next.toLowerCase().includes(end);
      if (!hasEnd(line)) closes = hasEnd;
    } else if (isRule(line)) {
      // It only ends the paragraph.
    } else if (item !== null && (typeof open !== "number" || breaksIn)) {
      const marker = item[0].trimEnd().length;
      const gap = item[0].length - marker;
      nextIndent = indent + marker + (gap >= 1 && gap <= 4 ? gap : 1);
      if (isProse(line.slice(item[0].length))) paragraph = "nested";
    } else if (line[0] === ">") {
      if (isProse(line.slice(1).trim())) paragraph = "nested";
    } else {
      // A table's rows are no paragraph, so a rule below them makes no heading.
      paragraph = line[0] === "|" ? "nested" : (open ?? at);
      nextIndent = itemIndent;
    }
    itemIndent = nextIndent;
  }
  return outline.sections(text.length);
}
