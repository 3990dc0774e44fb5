/** Builds a document's text line by line, with its sections, and within the limit on its length. */
import { Outline } from "../../outline.js";
import type { Document, Metadata } from "../../types.js";
import { tidy } from "../encoding.js";
import type { Limits } from "../options.js";
import { tooLarge } from "../problem.js";

export type Parsed = Omit<Document, "source">;

const LONGEST_PATH = 200;
/** About what a section takes in memory, however short its text. */
const SECTION_BYTES = 256;

export function outlineWithin({ maxInflatedBytes }: Limits): Outline {
  return new Outline((sections) => {
    if (sections * SECTION_BYTES <= maxInflatedBytes) return;
    throw tooLarge("Its sections take", "maxInflatedBytes", maxInflatedBytes);
  });
}

/** A path is repeated on every line below it, so only the end of a long one is kept. */
export function shortPath(path: string): string {
  return path.length <= LONGEST_PATH ? path : `…${path.slice(1 - LONGEST_PATH).replace(/^[\udc00-\udfff]/, "")}`;
}

export class Writer {
  private readonly outline: Outline;
  private readonly limit: number;
  private text = "";
  private lines: string[] = [];
  private length = 0;
  private hasGap = false;
  private hasSections = false;

  constructor(limits: Limits) {
    this.outline = outlineWithin(limits);
    this.limit = limits.maxInflatedBytes;
  }

  /** Throws if `length` more characters would be too many. Names and shared strings can multiply a file's size. */
  requireRoom(length: number): void {
    if (this.length + length > this.limit) throw tooLarge("Its text is", "maxInflatedBytes", this.limit);
  }

  /** Puts an empty line before whatever comes next. */
  gap(): void {
    this.hasGap = true;
  }

  /** Gives the offset at which the line starts. */
  line(given: string): number {
    this.requireRoom(given.length);
    if (given === "") return this.length;
    const text = tidy(given);
    const before = this.length === 0 ? "" : this.hasGap ? "\n\n" : "\n";
    this.hasGap = false;
    this.length += before.length + text.length;
    // Millions of short strings take many times the room of one long one.
    if (this.lines.push(before, text) > 4096) this.text += this.lines.splice(0).join("");
    return this.length - text.length;
  }

  heading(level: number, title: string): void {
    if (title === "") return;
    this.gap();
    this.outline.heading(this.line(title), level, tidy(title));
    this.gap();
    this.hasSections = true;
  }

  page(page: number, text: string): void {
    this.gap();
    this.outline.turnPage(this.line(text), page);
    this.hasSections = true;
  }

  finish(metadata?: Metadata): Parsed {
    const text = this.text + this.lines.join("");
    return { text, ...(this.hasSections && { sections: this.outline.sections(text.length) }), metadata };
  }
}
