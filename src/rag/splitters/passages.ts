/** Checks a document, finds the stretches that no chunk may cross, and makes chunks from spans of them. */
import { describe, NodeFailure } from "../../support/errors.js";
import type { Chunk, Document, Section } from "../types.js";
import { firstEndingAfter, type Span, skipSpace, trimmed } from "./characters.js";

/** A section with the bare headings next to it, and without white space at either end. */
export interface Passage extends Span {
  /** Where the text under its headings starts. */
  readonly body: number;
  /** The section that has that text. */
  readonly main: Section;
  readonly parts: readonly Section[];
}

/** A line, and the rule under it if it has one. */
const FIRST_LINE = /^([^\r\n]*)(\r?\n {0,3}(?:=+|-+)[ \t]*(?![^\r\n]))?/;
const LONGEST_HEADING = 1000;

function refuse(field: string, expected: string, value: unknown): never {
  throw new NodeFailure("INVALID_INPUT", `"${field}" must be ${expected}, not ${describe(value)}.`);
}

export function checkDocument(document: Document): Document {
  if (typeof document !== "object" || document === null) refuse("document", "{ source, text }", document);
  const { source, text, sections = [], metadata = {} } = document;
  if (typeof source !== "string") refuse("document.source", "a string", source);
  if (typeof text !== "string") refuse("document.text", "a string", text);
  if (typeof metadata !== "object" || metadata === null) refuse("document.metadata", "an object", metadata);
  if (!Array.isArray(sections)) refuse("document.sections", "an array", sections);
  let covered = 0;
  for (const [at, section] of (sections as readonly Section[]).entries()) {
    const field = `document.sections[${at}]`;
    if (section?.start !== covered) refuse(`${field}.start`, `${covered}, so that no text is left out`, section?.start);
    const { end, headings } = section;
    const least = at === sections.length - 1 ? text.length : covered;
    if (!Number.isInteger(end) || end < least || end > text.length)
      refuse(`${field}.end`, least === text.length ? `${least}, the text's length` : `${least} to ${text.length}`, end);
    if (!Array.isArray(headings) || headings.some((heading) => typeof heading !== "string"))
      refuse(`${field}.headings`, "an array of strings", headings);
    covered = end;
  }
  return document;
}

/** Where a section's text starts, after its heading if it opens with that. */
function bodyOf(text: string, { start, end }: Span, heading: string | undefined): number {
  if (heading === undefined) return start;
  const [all, line, rule] = FIRST_LINE.exec(text.slice(start, Math.min(end, start + LONGEST_HEADING)))!;
  const isHeading = rule !== undefined || /^#{1,6}(\s|$)/.test(line!) || line!.trim() === heading.trim();
  return isHeading ? skipSpace(text, start + all.length, end) : start;
}

/** A heading with no text of its own joins the next section on its page, or else the one before. */
export function passagesOf({ text, sections }: Document): Passage[] {
  const passages: Passage[] = [];
  let bare: Section[] = [];
  const settle = (): void => {
    if (bare.length === 0) return;
    const { start } = bare[0]!;
    const { end, page } = bare.at(-1)!;
    const last = passages.at(-1);
    if (last === undefined || last.main.page !== page)
      passages.push({ start, end, body: start, main: bare[0]!, parts: bare });
    else passages[passages.length - 1] = { ...last, end, parts: last.parts.concat(bare) };
    bare = [];
  };
  for (const section of sections?.length ? sections : [{ start: 0, end: text.length, headings: [] }]) {
    const main: Section = { ...section, ...trimmed(text, section.start, section.end) };
    if (main.start === main.end) continue;
    if (bare[0]?.page !== main.page) settle();
    const body = bodyOf(text, main, main.headings.at(-1));
    bare.push(main);
    if (body === main.end) continue;
    passages.push({ start: bare[0]!.start, end: main.end, body, main, parts: bare });
    bare = [];
  }
  settle();
  return passages;
}

/** V8's slices point into the string that they came from and keep all of it alive. Joining first forces a copy. */
export function detached(text: string): string {
  return ` ${text}`.slice(1);
}

/** `spans` has a list for each passage. */
export function chunksOf(document: Document, passages: readonly Passage[], spans: readonly Span[][]): Chunk[] {
  const { source, text } = document;
  // Chunks share these, so they are frozen.
  const metadata = Object.freeze(
    Object.fromEntries(
      Object.entries(document.metadata ?? {}).map(([key, value]) => [
        key,
        typeof value === "string" ? detached(value) : value,
      ]),
    ),
  );
  const chunks: Chunk[] = [];
  let section: Section | undefined;
  let headings: readonly string[] = [];
  for (const [at, { main, parts }] of passages.entries()) {
    for (const { start, end } of spans[at]!) {
      const home = start < main.end && end > main.start ? main : parts[firstEndingAfter(parts, start)]!;
      if (home !== section) headings = Object.freeze(home.headings.map(detached));
      section = home;
      const chunk = { source, index: chunks.length, text: detached(text.slice(start, end)), start, end };
      chunks.push({ ...chunk, headings, ...(home.page !== undefined && { page: home.page }), metadata });
    }
  }
  return chunks;
}
