/** Makes the smallest PDF, DOCX and XLSX files that hold what a test needs. */
import { brotliCompressSync, deflateSync } from "node:zlib";
import { zipSync } from "fflate";

export const zip = (parts: Record<string, string>) =>
  Buffer.from(zipSync(Object.fromEntries(Object.entries(parts).map(([name, text]) => [name, Buffer.from(text)]))));

function ascii85(data: Buffer) {
  let text = "";
  for (let at = 0; at < data.length; at += 4) {
    const value = Buffer.concat([data.subarray(at, at + 4)], 4).readUInt32BE();
    const digits = [4, 3, 2, 1, 0].map((power) => 33 + (Math.floor(value / 85 ** power) % 85));
    text += String.fromCharCode(...digits.slice(0, data.length - at + 1));
  }
  return Buffer.from(`${text}~>`);
}

function runLength(data: Buffer) {
  const runs = data.toString("latin1").match(/(.)\1{0,127}/gs)!;
  return Buffer.from([...runs.flatMap((run) => [(257 - run.length) % 256, run.charCodeAt(0)]), 128]);
}

function lzw(data: Buffer) {
  const table = new Map<string, number>();
  let bits = "";
  const put = (code: number) => {
    bits += code.toString(2).padStart((258 + table.size).toString(2).length, "0");
  };
  let run = "";
  for (const next of [...data.toString("latin1"), "end"]) {
    if (run !== "" && !table.has(run + next)) {
      put(table.get(run) ?? run.charCodeAt(0));
      table.set(run + next, 258 + table.size);
      run = "";
      if (table.size === 3800) {
        put(256);
        table.clear();
      }
    }
    run += next;
  }
  put(257);
  return Buffer.from(bits.match(/.{1,8}/g)!.map((byte) => Number.parseInt(byte.padEnd(8, "0"), 2)));
}

const ENCODERS: Record<string, (data: Buffer) => Buffer> = {
  FlateDecode: (data) => deflateSync(data),
  "Fl#61teDecode": (data) => deflateSync(data),
  BrotliDecode: (data) => brotliCompressSync(data),
  AHx: (data) => Buffer.from(`${data.toString("hex")}>`),
  ASCII85Decode: ascii85,
  RunLengthDecode: runLength,
  LZWDecode: lzw,
};

/** Each page is its content stream. `entries` go in each stream's dictionary. */
export function pdf(pages: string[], { trailer = "", filters = ["FlateDecode"], entries = "" } = {}) {
  const font = "<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>";
  const objects = [
    "<</Type/Catalog/Pages 2 0 R>>",
    `<</Type/Pages/Count ${pages.length}/Kids[${pages.map((_, at) => `${3 + 2 * at} 0 R`).join(" ")}]>>`,
    ...pages.flatMap((content, at) => {
      const data = filters
        .reduceRight<Buffer>((bytes, name) => ENCODERS[name]!(bytes), Buffer.from(content))
        .toString("latin1");
      return [
        `<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Resources${font}/Contents ${4 + 2 * at} 0 R>>`,
        `<<${entries}/Filter[/${filters.join("/")}]/Length ${data.length}>>\nstream\n${data}\nendstream`,
      ];
    }),
  ];
  let file = "%PDF-1.4\n";
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  for (const [at, object] of objects.entries()) {
    table += `${String(file.length).padStart(10, "0")} 00000 n \n`;
    file += `${at + 1} 0 obj\n${object}\nendobj\n`;
  }
  const end = `trailer\n<</Size ${objects.length + 1}/Root 1 0 R${trailer}>>\nstartxref\n${file.length}\n%%EOF`;
  return Buffer.from(file + table + end, "latin1");
}

const WORD = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"';

export const paragraph = (text: string, style = "Normal") =>
  `<w:p><w:pPr><w:pStyle w:val="${style}"/></w:pPr><w:r><w:t>${text}</w:t></w:r></w:p>`;

export const docx = (body: string, footnotes = "") =>
  zip({
    "word/document.xml": `<w:document ${WORD}><w:body>${body}</w:body></w:document>`,
    "word/styles.xml": `<w:styles ${WORD}><w:style w:type="paragraph" w:styleId="Clause"><w:name w:val="Clause"/>
      <w:pPr><w:outlineLvl w:val="1"/></w:pPr></w:style></w:styles>`,
    "word/footnotes.xml": `<w:footnotes ${WORD}>${footnotes}</w:footnotes>`,
  });

/** Styles 1 to 4 are a date, a percentage, a code of five digits and a time. */
export function xlsx(sheets: Record<string, string>, strings: string[] = []) {
  const names = Object.keys(sheets);
  const links = ["sharedStrings", "styles", ...names].map(
    (id) => `<Relationship Id="${id}" Type="x/${id}" Target="${id}.xml"/>`,
  );
  const styles = [0, 14, 9, 164, 20].map((id) => `<xf numFmtId="${id}"/>`).join("");
  return zip({
    "xl/workbook.xml": `<workbook>${names.map((name) => `<sheet name="${name}" r:id="${name}"/>`).join("")}</workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${links.join("")}</Relationships>`,
    "xl/sharedStrings.xml": `<sst>${strings.map((text) => `<si><t>${text}</t></si>`).join("")}</sst>`,
    "xl/styles.xml": `<styleSheet><numFmt numFmtId="164" formatCode="00000"/><cellXfs>${styles}</cellXfs></styleSheet>`,
    ...Object.fromEntries(names.map((name) => [`xl/${name}.xml`, `<worksheet>${sheets[name]}</worksheet>`])),
  });
}
