/** Reads CSV and TSV, whichever separator the program that saved it chose. */
import type { Options } from "csv-parse/sync";
import { loadPackage } from "../formats.js";
import type { Limits } from "../options.js";
import { Table } from "./table.js";
import { type Parsed, Writer } from "./writer.js";

type Parse = (text: string, options: Options) => string[][];

const SEPARATORS = ["\t", ";", ",", "|"];
const LENIENT: Options = {
  record_delimiter: "\n",
  relax_column_count: true,
  relax_quotes: true,
  skip_empty_lines: true,
};

/** The separator that gives the most rows of one width, and then the widest. */
function separatorOf(text: string, usual: string, parse: Parse): string {
  const sample = text.slice(0, 65_536);
  let best = { delimiter: usual, rows: 0, width: 0 };
  for (const delimiter of new Set([usual, ...SEPARATORS])) {
    if (!sample.includes(delimiter)) continue;
    const records = parse(sample, { ...LENIENT, delimiter, ltrim: true, to: 50, skip_records_with_error: true });
    const counts = new Map<number, number>();
    for (const { length } of records) if (length > 1) counts.set(length, (counts.get(length) ?? 0) + 1);
    for (const [width, rows] of counts) {
      const isBetter = rows > best.rows || (rows === best.rows && width > best.width && best.delimiter !== "\t");
      if (isBetter && (delimiter === usual || rows * 2 > records.length)) best = { delimiter, rows, width };
    }
  }
  return best.delimiter;
}

export async function parseCsv(whole: string, limits: Limits, usual: "," | "\t"): Promise<Parsed> {
  const { parse } = await loadPackage<{ parse: Parse }>("csv-parse/sync", "csv");
  const stated = /^"?sep=(.)"?[,;\t]*(?=\n|$)/i.exec(whole);
  const text = whole.slice(stated?.[0].length);
  const delimiter = stated?.[1] ?? separatorOf(text, usual, parse);

  function read(quote: string | false): Parsed {
    const writer = new Writer(limits);
    const table = new Table(writer);
    const add = (record: string[]): undefined => void table.add([...record.entries()]);
    parse(text, { ...LENIENT, delimiter, quote, ltrim: true, on_record: add });
    table.flush();
    return writer.finish();
  }
  try {
    return read('"');
  } catch (error) {
    // Many programs write tabs without quoting anything, so a quotation mark there may be only that.
    if (delimiter === "\t" && (error as { code?: string }).code === "CSV_QUOTE_NOT_CLOSED") return read(false);
    throw error;
  }
}
