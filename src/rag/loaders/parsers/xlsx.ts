/**
 * Reads a workbook's sheets as tables, each under its name. It is read by hand, streaming the cells that exist:
 * the libraries build a grid, which runs out of memory on a small file with one stray cell far from the rest.
 */
import type { Limits } from "../options.js";
import { Refusal } from "../problem.js";
import { builtInFormat, numberWriter } from "./cell-format.js";
import { type Attributes, attribute, scanXml, type Visitor } from "./scan-xml.js";
import { Table } from "./table.js";
import { type Parsed, Writer } from "./writer.js";
import type { Archive } from "./zip.js";

type Scan = (part: string | undefined, visitor: Visitor) => Promise<void>;
type Show = (stored: string) => string;

/** Gathers the text of each `element`, a shared string or a cell, without formulas or phonetic guides. */
function values(element: string, found: (value: string, attributes: Attributes) => void): Required<Visitor> {
  let attributes: Attributes = {};
  let value = "";
  let isValue = false;
  let isGuide = false;
  return {
    open(name, given) {
      if (name === element) [attributes, value] = [given, ""];
      if (name === "rPh") isGuide = true;
      isValue = !isGuide && (name === "t" || name === "v");
    },
    text(piece) {
      if (isValue) value += piece;
    },
    close(name) {
      isValue = false;
      if (name === "rPh") isGuide = false;
      if (name !== element) return;
      found(
        value.replace(/_x([\da-f]{4})_/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
        attributes,
      );
    },
  };
}

/** For each of the cells' styles, how it shows a number. */
async function readStyles(scan: Scan, part: string | undefined, from1904: boolean): Promise<Show[]> {
  const formats = new Map<string | undefined, Show>();
  const styles: Show[] = [];
  let isForCells = false;
  await scan(part, {
    open(name, { numFmtId: id, formatCode = "" }) {
      if (name === "numFmt" && styles.length === 0) formats.set(id, numberWriter(formatCode, from1904));
      else if (name === "cellXfs") isForCells = true;
      else if (name === "xf" && isForCells) {
        if (!formats.has(id)) formats.set(id, numberWriter(builtInFormat(Number(id)), from1904));
        styles.push(formats.get(id)!);
      }
    },
    close(name) {
      if (name === "cellXfs") isForCells = false;
    },
  });
  return styles;
}

function columnOf(address: string | undefined): number | undefined {
  const letters = /^[A-Z]{1,3}/.exec(address ?? "")?.[0];
  return letters === undefined ? undefined : [...letters].reduce((sum, next) => sum * 26 + next.charCodeAt(0) - 64, 0);
}

function sheetReader(table: Table, strings: readonly string[], styles: readonly Show[]): Visitor {
  const general = numberWriter("General", false);
  let row: [number, string][] = [];
  let column = 0;
  const cells = values("c", (value, { r: address, t: type = "n", s: style = "0" }) => {
    column = columnOf(address) ?? column + 1;
    if (value === "") return;
    let text: string | undefined = value;
    if (type === "s") text = strings[Number(value)];
    else if (type === "b") text = value === "0" || value === "false" ? "FALSE" : "TRUE";
    else if (type === "d") text = value.replace(/T00:00:00(?:\.0+)?Z?$/, "").replace("T", " ");
    else if (type === "n") text = (styles[Number(style)] ?? general)(value);
    if (text === undefined) throw new Refusal("damaged", "One of its cells refers to a string that is missing.");
    row.push([column, text]);
  });
  return {
    ...cells,
    close(name) {
      cells.close(name);
      if (name !== "row") return;
      table.add(row);
      [row, column] = [[], 0];
    },
  };
}

export async function parseXlsx(archive: Archive, limits: Limits): Promise<Parsed> {
  const scan: Scan = async (part, visitor) => {
    if (part !== undefined) await scanXml(await archive.text(part), "xlsx", limits, visitor);
  };
  /** Parts by their id, and by the last word of their type. */
  const parts = new Map<string | undefined, string>();
  await scan("xl/_rels/workbook.xml.rels", {
    open(_, { Id: id, Type: type, Target: target }) {
      if (target === undefined) return;
      const part = target.startsWith("/") ? target.slice(1) : `xl/${target}`;
      parts.set(id, part).set(`type ${type?.split("/").at(-1)}`, part);
    },
  });
  const sheets: { name: string; part: string | undefined }[] = [];
  let from1904 = false;
  await scan("xl/workbook.xml", {
    open(name, attributes) {
      if (name === "workbookPr") from1904 ||= attributes.date1904 === "1" || attributes.date1904 === "true";
      if (name === "sheet") sheets.push({ name: attributes.name ?? "", part: parts.get(attribute(attributes, "id")) });
    },
  });
  // Some programs name these two parts whether or not they write them.
  const present = (type: string): string | undefined => archive.names().find((name) => name === parts.get(type));
  const strings: string[] = [];
  await scan(
    present("type sharedStrings"),
    values("si", (value) => strings.push(value)),
  );
  const styles = await readStyles(scan, present("type styles"), from1904);

  const writer = new Writer(limits);
  for (const { name, part } of sheets) {
    const table = new Table(writer);
    writer.heading(1, name);
    await scan(part, sheetReader(table, strings, styles));
    table.flush();
  }
  return writer.finish();
}
