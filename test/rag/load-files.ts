/** Makes the smallest PDF, DOCX and XLSX files that hold what a test needs. */
import { deflateSync } from "node:zlib";
import { zipSync } from "fflate";

export const zip = (parts: Record<string, string>) =>
  Buffer.from(zipSync(Object.fromEntries(Object.entries(parts).map(([name, text]) => [name, Buffer.from(text)]))));

/** Each page is its content stream. */
export function pdf(pages: string[], trailer = "") {
  const font = "<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>";
  const objects = [
    "<</Type/Catalog/Pages 2 0 R>>",
    `<</Type/Pages/Count ${pages.length}/Kids[${pages.map((_, at) => `${3 + 2 * at} 0 R`).join(" ")}]>>`,
    ...pages.flatMap((content, at) => {
      const data = deflateSync(content).toString("latin1");
      return [
        `<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Resources${font}/Contents ${4 + 2 * at} 0 R>>`,
        `<</Filter/FlateDecode/Length ${data.length}>>\nstream\n${data}\nendstream`,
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
