/** Keeps the path of headings while a text is read from its start, and cuts the text into sections at each one. */
import { collapsed } from "./spacing.js";
import type { Section } from "./types.js";

/** Every chunk carries its headings, so a paragraph that was styled as one is cut short. */
const LONGEST_LABEL = 200;

/** A heading or a column's name, on one line and of bounded length. */
export function label(text: string): string {
  const line = collapsed(text);
  return line.length <= LONGEST_LABEL ? line : `${line.slice(0, LONGEST_LABEL - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}

export class Outline {
  private readonly done: Section[] = [];
  private path: { level: number; title: string }[] = [];
  private start = 0;
  private page: number | undefined;
  private readonly check: ((sections: number) => void) | undefined;

  /** `check` is told how many sections there are as each is added, and may throw. */
  constructor(check?: (sections: number) => void) {
    this.check = check;
  }

  /** A heading starts at the offset `at`. Without a title, it only ends those of its level and below. */
  heading(at: number, level: number, title: string): void {
    this.cut(at);
    this.path = this.path.filter((heading) => heading.level < level);
    const short = label(title);
    if (short !== "") this.path.push({ level, title: short });
  }

  turnPage(at: number, page: number): void {
    this.cut(at);
    this.page = page;
  }

  sections(length: number): Section[] {
    this.cut(length);
    return this.done;
  }

  private cut(end: number): void {
    const { start, page } = this;
    if (end === start) return;
    const headings = this.path.map(({ title }) => title);
    this.done.push(page === undefined ? { start, end, headings } : { start, end, headings, page });
    this.check?.(this.done.length);
    this.start = end;
  }
}
