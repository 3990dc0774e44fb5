/** Writes a table's rows so that each can be read alone: "name: Ada; born: 1815". It finds the header itself. */
import { label } from "../../outline.js";
import { collapsed } from "../../spacing.js";
import type { Writer } from "./writer.js";

/** The cells that are not empty. A sheet can have one cell a million rows and columns from the rest. */
export type Row = readonly (readonly [column: number, text: string])[];

/** The header is looked for among this many rows. */
const SAMPLE = 20;

const isNumber = (text: string): boolean => /^[-+]?[$€£]?\d[\d.,:/ -]*%?$/.test(text);
const isYearOrDate = (text: string): boolean => /^(?:19|20)\d\d(?:-\d\d){0,2}$/.test(text);
const plain = (row: Row): string => row.map(([, text]) => text).join(" | ");

/** Titles and notes above the header fill few of the columns. */
function firstFullRow(rows: readonly Row[]): number {
  const width = rows.map((row) => row.length).sort((left, right) => left - right)[(rows.length * 3) >> 2]!;
  return rows.findIndex((row, at) => {
    if (row.length > 2 || row.length >= width) return row.length * 2 >= width;
    const next = rows[at + 1];
    const isAboveHeader = next !== undefined && !next.some(([, text]) => isNumber(text));
    return row.length === 2 && width <= 4 && !isAboveHeader;
  });
}

/** Columns are often named after years or dates, but a row that starts with one, or has other numbers, is data. */
function isHeader(row: Row): boolean {
  const numbers = row.filter(([, text]) => isNumber(text));
  return numbers.length === 0 || (numbers.length > 1 && numbers.every(([, text]) => isYearOrDate(text)));
}

export class Table {
  private readonly writer: Writer;
  private waiting: Row[] | undefined = [];
  private names: Map<number, string> | undefined;

  constructor(writer: Writer) {
    this.writer = writer;
  }

  add(cells: Row): void {
    this.writer.requireRoom(cells.reduce((sum, [, text]) => sum + text.length, 0));
    // Line breaks in a cell would look like new rows.
    const row = cells.map(([column, text]) => [column, collapsed(text)] as const).filter(([, text]) => text !== "");
    if (row.length === 0) return;
    if (this.waiting === undefined) this.write(row);
    else if (this.waiting.push(row) === SAMPLE) this.flush();
  }

  /** Call it after the last row. */
  flush(): void {
    const rows = this.waiting;
    this.waiting = undefined;
    if (rows === undefined || rows.length === 0) return;
    const first = firstFullRow(rows);
    for (const [at, row] of rows.entries()) {
      if (at === first) this.writer.gap();
      if (at !== first || at === rows.length - 1 || !isHeader(row)) this.write(row);
      else this.names = new Map(row.map(([column, text]) => [column, label(text)]));
    }
  }

  private write(row: Row): void {
    const { names } = this;
    if (names === undefined) this.writer.line(plain(row));
    // Exports that were joined repeat their header.
    else if (row.length !== names.size || row.some(([column, text]) => names.get(column) !== text)) {
      this.writer.line(row.map(([at, text]) => (names.has(at) ? `${names.get(at)}: ${text}` : text)).join("; "));
    }
  }
}
