/**
 * Reads CSV and TSV, whichever separator the program that saved it chose.
 * It is read by hand because the separator must be tried out on rows of uneven width. The usual library builds an
 * error for each row whose width differs from the first's, which under a title is every row.
 */
import type { Limits } from "../options.js";
import { Refusal } from "../problem.js";
import { Table } from "./table.js";
import { type Parsed, Writer } from "./writer.js";

const SEPARATORS = ["\t", ";", ",", "|"];
const SAMPLE_ROWS = 50;
/** A row's cells are all in memory at once, at many times their size. Excel stops at 16,384. */
const MOST_CELLS = 100_000;

/** The quotation mark that closes a cell opened before `from`, or -1. Two together stand for one. */
function closingQuote(text: string, from: number): number {
  let at = text.indexOf('"', from);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/** Yields each row's cells. It stops at a quotation mark that is never closed, and returns its offset. */
function* rowsOf(text: string, separator: string, hasQuotes: boolean): Generator<string[], number | undefined> {
  let cells: string[] = [];
  for (let at = 0; at < text.length || cells.length > 0; at++) {
    while (text[at] === " " && separator !== " ") at++;
    const start = at;
    const closing = hasQuotes && text[at] === '"' ? closingQuote(text, at + 1) : undefined;
    if (closing === -1) return at;
    at = closing === undefined ? at : closing + 1;
    while (at < text.length && text[at] !== separator && text[at] !== "\n") at++;
    // In `"Hi," she said`, the marks are part of the text.
    const isQuoted = closing !== undefined && text.slice(closing + 1, at).trim() === "";
    if (!isQuoted && closing !== undefined && /[\n\t]/.test(text.slice(start, closing))) {
      // Two stray marks in different cells must not swallow the rows between them.
      for (at = start; at < text.length && text[at] !== separator && text[at] !== "\n"; ) at++;
    }
    cells.push(isQuoted ? text.slice(start + 1, closing).replaceAll('""', '"') : text.slice(start, at));
    if (cells.length > MOST_CELLS) {
      throw new Refusal("too-large", 'One of its rows has more than 100,000 cells. Read it with format "text".');
    }
    if (text[at] === separator) continue;
    if (cells.length > 1 || at > start) yield cells;
    cells = [];
  }
  return undefined;
}

/** The separator that gives the most rows of one width, and then the widest. */
function separatorOf(text: string, usual: string): string {
  const sample = text.slice(0, 65_536);
  let best = { separator: usual, rows: 0, width: 0 };
  for (const separator of new Set([usual, ...SEPARATORS])) {
    const counts = new Map<number, number>();
    let total = 0;
    // A title above the table is one cell wide. Such a row inside it speaks against the separator.
    let unsplit = 0;
    for (const { length } of rowsOf(sample, separator, true)) {
      if (length > 1) counts.set(length, (counts.get(length) ?? 0) + 1);
      else if (counts.size > 0) unsplit++;
      if (++total === SAMPLE_ROWS) break;
    }
    for (const [width, count] of counts) {
      const rows = count - unsplit / 2;
      const isBetter = rows > best.rows || (rows === best.rows && width > best.width && best.separator !== "\t");
      if (isBetter && (separator === usual || count * 2 > total)) best = { separator, rows, width };
    }
  }
  return best.separator;
}

export function parseCsv(whole: string, limits: Limits, usual: "," | "\t"): Parsed {
  const stated = /^"?sep=(.)"?[,;\t]*(?=\n|$)/i.exec(whole);
  const text = whole.slice(stated?.[0].length);
  const separator = stated?.[1] ?? separatorOf(text, usual);

  function read(hasQuotes: boolean): Parsed {
    const writer = new Writer(limits);
    const table = new Table(writer);
    const rows = rowsOf(text, separator, hasQuotes);
    let next = rows.next();
    for (; !next.done; next = rows.next()) {
      table.add(next.value.flatMap((cell, column) => (cell === "" ? [] : [[column, cell] as const])));
    }
    table.flush();
    if (next.value === undefined) return writer.finish();
    // Many programs write tabs without quoting anything, so a quotation mark there may be only that.
    if (separator === "\t") return read(false);
    const line = text.slice(0, next.value).split("\n").length;
    throw new Refusal("damaged", `The quotation mark that opens a cell on line ${line} is never closed.`);
  }
  return read(true);
}
