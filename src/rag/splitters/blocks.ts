/** Finds Markdown's code fences and tables, which read badly in halves. */
import { type Span, trimmed } from "./characters.js";

/** It may be in a quotation or open an item of a list. */
const FENCE = /^[ \t>]*(?:(?:[-*+]|\d{1,9}[.)]) +)?(`{3,}|~{3,})/;
const NOT_IN_RULE = /[^-|: \t\r>]/;

const isTableRule = (line: string): boolean => !NOT_IN_RULE.test(line) && line.includes("|") && line.includes("-");

/** A fence that is never closed runs to the end of the span. */
export function blocksOf(whole: string, span: Span): Span[] {
  const text = whole.slice(span.start, span.end);
  const blocks: Span[] = [];
  let open: { start: number; fence?: string } | undefined;
  const close = (end: number): void => {
    blocks.push(trimmed(whole, span.start + open!.start, span.start + end));
    open = undefined;
  };
  /** Where the line before starts, if it could be a table's header. */
  let header: number | undefined;
  for (let start = 0, end = 0; start < text.length; start = end + 1) {
    end = text.indexOf("\n", start);
    if (end < 0) end = text.length;
    const line = text.slice(start, end);
    const [lead = "", fence] = FENCE.exec(line) ?? [];
    if (open?.fence !== undefined) {
      if (fence?.startsWith(open.fence) && line.slice(lead.length).trim() === "") close(end);
      continue;
    }
    const opensFence = fence !== undefined && !(fence[0] === "`" && line.includes("`", lead.length));
    const isRow = !opensFence && line.includes("|");
    if (open !== undefined && !isRow) close(start);
    if (opensFence) open = { start, fence };
    else if (open === undefined && header !== undefined && isTableRule(line)) open = { start: header };
    header = isRow ? start : undefined;
  }
  if (open !== undefined) close(text.length);
  return blocks;
}
