import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { Parser } from "htmlparser2";
import { createEngine } from "millrace";
import { type Document, type LoadOptions, listSources, loadDocument, loadDocuments } from "millrace/rag";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { failure } from "../helpers.js";
import { docx, paragraph, pdf, xlsx, zip } from "./load-files.js";

const engine = createEngine({ threads: 0 });
type Content = string | Buffer;

const load = async (source: string, content?: Content, options?: LoadOptions) =>
  (
    await engine.run(loadDocument, {
      source,
      bytes: content === undefined ? content : Buffer.from(content),
      ...options,
    })
  ).document;
const textOf = async (...args: Parameters<typeof load>) => (await load(...args)).text;
const refusal = async (...args: Parameters<typeof load>) => (await failure(load(...args))).cause as Error;
const outline = ({ text, sections = [] }: Document) =>
  sections.map(({ start, end, headings, page }) => [page ?? headings.join(" > "), text.slice(start, end).trim()]);
const latin1 = (text: string) => Buffer.from(text, "latin1");

function folder(files: Record<string, Content> = {}) {
  const root = mkdtempSync(join(tmpdir(), "millrace-load-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

async function serve(listener: RequestListener) {
  const server = createServer(listener);
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

describe("text", () => {
  const clean = "Zoë à Köln\n\ncafé\n";
  const wide = Buffer.from(clean, "utf16le");
  test.each<[string, Content]>([
    ["a byte-order mark", `\ufeff${clean}`],
    ["UTF-16", Buffer.from(`\ufeff${clean}`, "utf16le")],
    ["UTF-16 without a mark", wide],
    ["big-endian UTF-16", Buffer.from(wide).swap16()],
    ["Windows-1252", latin1(clean)],
    ["two encodings", Buffer.concat([Buffer.from("Zoë à Köln\n\n"), latin1("café\n")])],
    ["CRLF", clean.replaceAll("\n", "\r\n")],
    ["CR", clean.replaceAll("\n", "\r")],
    ["NFD", clean.normalize("NFD")],
    ["NULs at the end", `${clean}\0\0\0`],
    ["gzip", gzipSync(clean)],
  ])("is the same with %s", async (_, content) => {
    expect(await textOf("A.TXT", content)).toBe(clean);
  });

  test.each([
    {
      guessedEncoding: "windows-1258",
      bytes:
        "C\xf4\xeci xay n\xfd\xf5\xecc n\xe3\xccm b\xean b\xf5\xcc s\xf4ng v\xe0 quay su\xf4\xect ca\xd2 ng\xe0y. Ng\xfd\xf5\xcci th\xf5\xf2 xay \xf0\xf4\xd2 l\xfaa v\xe0o ph\xea\xdeu, r\xf4\xcci ch\xf5\xcc b\xf4\xf2t cha\xd2y xu\xf4\xecng nh\xfd\xdeng chi\xea\xecc bao l\xf5\xecn.",
      start: "Cối xay nước nằm bên bờ sông",
    },
    { guessedEncoding: "iso-2022-jp", bytes: "\x1b$B?e<V$O@n$N$=$P\x1b(B", start: "水車は川のそば" },
  ])("is recognised in $guessedEncoding", async ({ guessedEncoding, bytes, start }) => {
    const { text, metadata } = await load("a.txt", latin1(bytes));
    expect([text.slice(0, start.length), metadata]).toEqual([start, { format: "text", guessedEncoding }]);
  });

  test("a guess at the code page is recorded, and `encoding` replaces it", async () => {
    const russian = Buffer.from("cff0e8e2e5f22c20ece8f0", "hex");
    expect(await load("a.txt", russian)).toMatchObject({
      text: "Привет, мир",
      metadata: { guessedEncoding: "windows-1251" },
    });
    expect(await textOf("a.txt", latin1("\x80 5, \xc0\xc9\xce\xd5\xdc"))).toBe("€ 5, ÀÉÎÕÜ");
    const told = await load("a.txt", latin1("\xb3\xf3d\x9f"), { encoding: "cp1250" });
    expect([told.text, told.metadata]).toEqual(["łódź", { format: "text" }]);
    expect(await textOf("a.txt", "łódź", { encoding: "cp1250" })).toBe("łódź");
  });
});

describe("Markdown", () => {
  test.each([
    ["ATX headings", "x\n# A #\n### B\n## C#\n#no", ["", "A", "A > B", "A > C#"]],
    ["setext headings", "A\nb\n===\n\nC\n---\n\n---", ["A b", "A b > C"]],
    ["no heading in code", "# A\n````\n```\n# x\n````\n\n    # y\n- ```\n  # z\n  ```\n# B", ["A", "B"]],
    ["no heading in front matter", "---\ntitle: x\n# y\n---\n# A", ["", "A"]],
    ["no heading in a comment or under a list", "<!--\n# x\n-->\n- a\n---\n# A", ["", "A"]],
  ])("has %s", async (_, text, paths) => {
    expect(outline(await load("a.md", text)).map(([path]) => path)).toEqual(paths);
  });

  test("sections are together the whole text", async () => {
    const line = fc.constantFrom("# a", "##", "b", "", "---", "===", "```", "- c", "> d", "  # e");
    const property = fc.asyncProperty(fc.array(line), async (lines) => {
      const { text, sections = [] } = await load("a.md", lines.join("\n"));
      expect(sections.map(({ start, end }) => text.slice(start, end)).join("")).toBe(lines.join("\n"));
    });
    await fc.assert(property, { seed: 7, numRuns: 100 });
  });
});

describe("HTML", () => {
  test("keeps prose, lists, code and tables under their headings", async () => {
    const page = await load(
      "a.html",
      `<title>Tea</title><style>p{}</style><nav><h1>Menu</h1></nav><script>if (a<b) x()</script>
      <h1>Tea<a class=headerlink>¶</a></h1><p>Hot &amp;
      <b>gr</b>een<br>10<sup>6</sup><p hidden>no</p><aside>ad</aside><ol start=3><li>a<ul><li>b</ul><li><p>c</ol>
      <h2>Use</h2><pre>\n  x\n y</pre><table><tr><th>Kind<th>Heat<tr><td>Green<td><p>80</table><footer>end</footer>`,
    );
    expect(outline(page)).toEqual([
      ["Tea", "Tea\n\nHot & green\n10^6\n\n3. a\n  - b\n4. c"],
      ["Tea > Use", "Use\n\n  x\n y\n\nKind | Heat\nKind: Green; Heat: 80"],
    ]);
    expect(page.metadata).toEqual({ format: "html", title: "Tea" });
  });

  test("finds headings in a table that lays out the page", async () => {
    expect(outline(await load("a.htm", "<table><tr><td>x<td><h1>A</h1>y</table>"))).toEqual([
      ["", "x"],
      ["A", "A\n\ny"],
    ]);
  });

  test.each([
    ["4<sup>th</sup> 2<sup>n</sup> 1999<sup>[1]</sup> 5<br><sup>1</sup>", "4th 2^n 1999[1] 5\n1"],
    ["<ol start=0><li>a<li value=7>b<li>c</ol>", "0. a\n7. b\n8. c"],
    ['a<aside class="admonition warning">Hot</aside><aside class=multiple>ad</aside>', "a\n\nHot"],
  ])("%s", async (html, text) => {
    expect(await textOf("a.html", html)).toBe(text);
  });

  test("a heading that is never closed ends at the next block", async () => {
    expect(outline(await load("a.html", "<h1>A</h2><p>x<h2>B<p>y"))).toEqual([
      ["A", "A\n\nx"],
      ["A > B", "B\n\ny"],
    ]);
  });

  test("the parser still has the private list that is trimmed, and trimming it loses nothing", async () => {
    expect(new Parser()).toHaveProperty("foreignContext", [false]);
    expect(await textOf("a.html", `${"<svg/>a".repeat(50)}<svg><g/>no</svg>b`, { maxDepth: 3 })).toBe(
      `${"a".repeat(50)}b`,
    );
  });

  test("white space is evened out across the pieces of a long text", async () => {
    for (const length of [65_533, 65_534, 65_535, 65_536]) {
      const start = "x".repeat(length);
      expect((await textOf("a.txt", `${start}\r\r\nb\rc`)).slice(length)).toBe("\nb\nc");
      expect((await textOf("a.html", `${start} \t b`)).slice(length)).toBe(" b");
    }
  });

  test("follows a declared charset", async () => {
    expect(await textOf("a.html", latin1('<meta charset="windows-1251"><p>\xe4\xe0'))).toBe("да");
  });
});

describe("data", () => {
  const records = "[0].a: 1\n\n[1].a: 2";
  test.each([
    [
      "a.json",
      '{"id":12345678901234567890,"b":[{"c":"\\u00e9"},[]],/* x */"d":1.50,}',
      "id: 12345678901234567890\nb[0].c: é\n\nb[1]: []\nd: 1.50",
    ],
    ["a.jsonl", '{"a":1}\n\n{"a":2}\n', records],
    ["lines.json", '{"a":1}\n{"a":2}', records],
    ["array.jsonl", '[{"a":1},{"a":2}]', records],
    ["fenced.json", '```json\n[{"a":1},{"a":2}]\n```\n', records],
    [
      "a.xml",
      '<r xmlns="x"><b id="1"><t>A <i>b</i> c</t><u><![CDATA[<d>]]></u></b></r>',
      "r/b/@id: 1\nr/b/t: A b c\nr/b/u: <d>",
    ],
    [
      "nested-entities.xml",
      '<!DOCTYPE r [<!ENTITY a "caf&#233;"><!ENTITY b "&a;&a;">]><r>&a; &b;</r>',
      "r: café &a;&a;",
    ],
    [
      "own-entities.xml",
      '<!DOCTYPE r [<!ENTITY copy "Draft"><!ENTITY copy "x"><!ENTITY lt "&#38;#60;">]><r>&copy; &lt; &para;</r>',
      "r: Draft < ¶",
    ],
    ["mixed.xml", "<r>Note<h>One</h><h>T<b>w</b>o</h>.</r>", "r: Note One Two."],
    ["stray-quotes.tsv", 'a\tb\n"x\t1\n5" y\t2', 'a: "x; b: 1\na: 5" y; b: 2'],
    ["stray-quote.csv", 'a,b\n"x,1\n"y",2', 'a: "x; b: 1\na: y; b: 2'],
    ["no-header.csv", "1,a\n2,b", "1 | a\n2 | b"],
    ["years.csv", "land,2020,2021\nPeru,1,2", "land: Peru; 2020: 1; 2021: 2"],
    ["quotes.csv", 'a,b,c\n"x ""y""\nz","Hi" she said,,more', 'a: x "y" z; b: "Hi" she said; more'],
    ["unquoted.tsv", 'a\tb\n"x\ty', 'a: "x; b: y'],
  ])("%s", async (source, content, text) => {
    expect(await textOf(source, content)).toBe(text);
  });

  test("an external entity is not read", async () => {
    const secret = join(folder({ "a.txt": "secret" }), "a.txt");
    expect(await textOf("a.xml", `<!DOCTYPE r [<!ENTITY x SYSTEM "file://${secret}">]><r>&x;</r>`)).toBe("r: &x;");
  });

  const rows = "name: Ada; sum: 1,5\nname: Bo; sum: 2,5";
  test.each([
    ["commas", 'name,sum\nAda,"1,5"\nBo, "2,5"\n', rows],
    ["semicolons", "name;sum\r\nAda;1,5\r\nBo;2,5", rows],
    ["tabs", "name\t\tsum\nAda\t\t1,5\nBo\t\t2,5", rows],
    ["sep=", "sep=:\nname:sum\nAda:1,5\nBo:2,5", rows],
    ["empty rows and a repeated header", "\n;\nname;sum\n\nAda;1,5\n ;\nname;sum\nBo;2,5\n;", rows],
    ["a title", "Sales, 2024\n\nname;sum\nAda;1,5\nBo;2,5", `Sales, 2024\n\n${rows}`],
  ])("a CSV file with %s", async (_, content, text) => {
    const document = await load("A.CSV", content);
    expect([document.text, document.sections]).toEqual([text, undefined]);
  });
});

describe("PDF and Office", () => {
  const says = (text: string) => `BT /F 12 Tf 50 700 Td (${text}) Tj 0 -14 Td (next) Tj 0 -40 Td (far) Tj ET`;

  test("a PDF has a section for each page with text, and its warnings are not printed", async () => {
    const printers = (["log", "warn", "error"] as const).map((name) => vi.spyOn(console, name));
    const document = await load("misnamed.txt", pdf([says("One"), "unknownOperator", says("Three")]));
    expect(outline(document)).toEqual([
      [1, "One\nnext\n\nfar"],
      [3, "Three\nnext\n\nfar"],
    ]);
    expect(document.metadata).toEqual({ format: "pdf", pages: 3, pagesWithoutText: 1 });
    for (const printer of printers) expect(printer).not.toHaveBeenCalled();
  });

  test.each([
    "LZWDecode",
    "RunLengthDecode",
    "BrotliDecode",
    "ASCII85Decode FlateDecode",
    "AHx LZWDecode",
    "LZWDecode FlateDecode",
    "RunLengthDecode Fl#61teDecode BrotliDecode",
  ])("a PDF whose streams use %s is read, and held to the limit", async (names) => {
    // The comment is long and varied enough to fill LZW's table.
    const comment = Array.from({ length: 4000 }, (_, at) => (at * 7919).toString(36)).join("");
    const content = `%${comment}\n${" ".repeat(30_000)}${says("One")}`;
    const file = pdf([content], { filters: names.split(" ") });
    expect(await textOf("a.pdf", file, { maxInflatedBytes: 100_000 })).toBe("One\nnext\n\nfar");
    expect(await refusal("a.pdf", file, { maxInflatedBytes: content.length - 1 })).toMatchObject({
      reason: "too-large",
    });
  });

  test.each(["/Subtype/Image", "/Type /EmbeddedFile"])(
    "a PDF's stream marked %s is never inflated",
    async (entries) => {
      const file = pdf([`${" ".repeat(200_000)}${says("One")}`], { entries });
      expect(await refusal("a.pdf", file, { maxInflatedBytes: 100_000 })).toMatchObject({ reason: "scanned" });
    },
  );

  // Each has a page of 300,000 spaces and one word, encrypted by qpdf with an owner's password alone.
  test.each(["rc4-40", "rc4-128", "aes-128", "aes-128-clear-metadata", "aes-256-r5", "aes-256"])(
    "a PDF that is encrypted with %s but needs no password is read, and held to the limit",
    async (name) => {
      const file = readFileSync(new URL(`encrypted/${name}.pdf`, import.meta.url));
      expect(await textOf("a.pdf", file, { maxInflatedBytes: 400_000 })).toBe("One");
      expect(await refusal("a.pdf", file, { maxInflatedBytes: 200_000 })).toMatchObject({ reason: "too-large" });
    },
  );

  test("a PDF's exponent stays apart from its base", async () => {
    expect(await textOf("a.pdf", pdf(["BT /F 12 Tf 50 700 Td (10) Tj /F 7 Tf 13.4 4 Td (6) Tj ET"]))).toBe("10^6");
  });

  test("a PDF with a damaged page does not end the process, while a rejection of the program's own does", () => {
    const damaged = pdf(["a", "b", "c"].map(says)).toString("latin1").replace("\n5 0 obj", "\n5 7 obj");
    const root = folder({ "a.pdf": latin1(damaged.replace("\n7 0 obj", "\n7 7 obj")), "b.txt": "b" });
    const program = `
      import { createEngine } from "millrace";
      import { loadDocuments } from "millrace/rag";
      const load = () => createEngine({ threads: 0 }).run(loadDocuments, { source: process.argv[1] });
      console.log((await load()).at(-1).document.text, process.listenerCount("unhandledRejection"));
      process.on("newListener", (name) => name === "unhandledRejection" && Promise.reject(new Error("mine")));
      await load();`;
    const ended = spawnSync(process.execPath, ["--input-type=module", "-e", program, root], { encoding: "utf8" });
    expect(ended).toMatchObject({ stdout: "b 0\n", stderr: expect.stringContaining("Error: mine"), status: 1 });
  });

  test("a DOCX file keeps the text of fields and ruby, and its breaks", async () => {
    const run = (text: string) => `<w:r><w:t>${text}</w:t></w:r>`;
    const body = `<w:p><w:fldSimple w:instr="SEQ">${run("1")}</w:fldSimple><w:dir>${run("2")}</w:dir>
      <w:r><w:ruby><w:rt>${run("no")}</w:rt><w:rubyBase>${run("3")}</w:rubyBase></w:ruby><w:cr/><w:t>4</w:t>
      <w:ptab/><w:t>5</w:t><w:br w:type="page"/><w:t>6</w:t></w:r></w:p>`;
    expect(await textOf("a.docx", docx(body))).toBe("123\n4 5\n6");
  });

  test("a DOCX file's notes lie under the headings that cite them", async () => {
    const cite = (id: number) => `<w:p><w:r><w:footnoteReference w:id="${id}"/></w:r></w:p>`;
    const notes = [7, 8].map((id) => `<w:footnote w:id="${id}">${paragraph(`Note ${id}`)}</w:footnote>`).join("");
    const body = paragraph("A", "Heading1") + cite(8) + paragraph("B", "Heading1") + cite(7);
    expect(outline(await load("a.docx", docx(body, notes)))).toEqual([
      ["A", "A\n\n[1]\n\n1. Note 8"],
      ["B", "B\n\n[2]\n\n2. Note 7"],
    ]);
  });

  test("a date before 1900 is a date", async () => {
    expect(await textOf("a.xlsx", xlsx({ A: '<row><c s="1"><v>-29</v></c></row>' }))).toBe("A\n\n1899-12-01");
  });

  test("a DOCX file keeps its headings and tables", async () => {
    const table = `<w:tbl><w:tr><w:tc>${paragraph("a")}</w:tc><w:tc>${paragraph("b")}</w:tc></w:tr></w:tbl>`;
    const body = paragraph("Lease", "Heading1") + paragraph("x &lt; y") + paragraph("Rent", "Clause") + table;
    expect(outline(await load("a.docx", docx(body)))).toEqual([
      ["Lease", "Lease\n\nx < y"],
      ["Lease > Rent", "Rent\n\na | b"],
    ]);
  });

  test("an XLSX file has a section for each sheet, and numbers as their formats mean them", async () => {
    const names = ["day", "share", "code", "time", "sum"];
    const header = names.map((_, at) => `<c t="s"><v>${at}</v></c>`).join("");
    const cells = [45351, 0.07, 501, 0.5].map((value, at) => `<c s="${at + 1}"><v>${value}</v></c>`).join("");
    const sheets = {
      Sales: `<row>${header}</row><row>${cells}<c><f>0.1+0.2</f><v>0.30000000000000004</v></c></row>`,
      Far: '<row r="1048576"><c r="XFD1048576" t="inlineStr"><is><t>end</t></is></c></row>',
    };
    expect(outline(await load("a.xlsx", xlsx(sheets, names)))).toEqual([
      ["Sales", "Sales\n\nday: 2024-02-29; share: 7%; code: 00501; time: 12:00:00; sum: 0.3"],
      ["Far", "Far\n\nend"],
    ]);
  });
});

describe("a file that cannot be read", () => {
  const big = "x".repeat(200_000);
  const key = `<${"ab".repeat(32)}>`;
  const compound = (name: string) => Buffer.concat([Buffer.from("d0cf11e0", "hex"), Buffer.from(name, "utf16le")]);
  const understated = docx(paragraph(big));
  understated.writeUInt32LE(10, 22);
  understated.writeUInt32LE(10, understated.indexOf("PK\x01\x02") + 24);

  test.each<[string, string, Content]>([
    ["scan.pdf", "scanned", pdf(["BI /W 1 /H 1 /BPC 8 /CS /G ID x EI"])],
    [
      "locked.pdf",
      "encrypted",
      pdf([""], { trailer: `/ID[<01><01>]/Encrypt<</Filter/Standard/V 1/R 2/P -4/O${key}/U${key}>>` }),
    ],
    ["locked.docx", "encrypted", compound("EncryptedPackage")],
    ["old.xlsx", "unsupported", compound("Workbook")],
    ["archive.docx", "unsupported", zip({ "a.txt": "a" })],
    ["cut.pdf", "damaged", pdf([""]).subarray(0, 60)],
    ["cut.docx", "damaged", docx("").subarray(0, 90)],
    ["directory.docx", "damaged", latin1(docx("").toString("latin1").replace("PK\x01\x02", "PK??"))],
    ["cut.txt.gz", "damaged", gzipSync(big).subarray(0, 40)],
    ["cut.json", "damaged", '{"a":[1,'],
    ["cut.xml", "damaged", "<a><b>x"],
    ["cut.csv", "damaged", 'a,b\n1,"x'],
    ["picture.txt", "binary", Buffer.from("89504e470d0a1a0a0000000d4948445200000001", "hex")],
    ["big.txt", "too-large", big],
    ["bomb.txt.gz", "too-large", gzipSync(big)],
    ["bomb.pdf", "too-large", pdf([" ".repeat(200_000)])],
    ["understated.docx", "too-large", understated],
    ["comments.docx", "too-large", docx("<!---->".repeat(999))],
    ["attributes.docx", "too-large", docx(`<w:p ${Array.from({ length: 2000 }, (_, at) => `a${at}=""`).join(" ")}/>`)],
    ["headings.md", "too-large", "# a\n".repeat(999)],
    ["headings.html", "too-large", "<h1>a</h1>".repeat(999)],
    ["entities.xml", "too-large", `<!DOCTYPE r [<!ENTITY a "${"x".repeat(999)}">]><r>${"&a;".repeat(999)}</r>`],
    ["long-names.csv", "too-large", `${"x".repeat(199)},b\n${"1,2\n".repeat(999)}`],
    ["deep.json", "too-deep", "[".repeat(20_000)],
    ["deep.xml", "too-deep", "<a>".repeat(5000)],
    ["deep.html", "too-deep", "<div>".repeat(5000)],
  ])("%s is %s", async (source, reason, content) => {
    const error = await refusal(source, content, { maxBytes: 50_000, maxInflatedBytes: 100_000 });
    expect(error).toMatchObject({ code: "UNREADABLE_FILE", source, reason, retryable: false });
    expect(error.message).toContain(`"${source}"`);
  });

  test("a row of too many cells is too large", async () => {
    expect(await refusal("a.csv", ",".repeat(100_001))).toMatchObject({ reason: "too-large" });
  });

  test("a misspelt option is refused", async () => {
    expect((await refusal("a.txt", "a", { maxbytes: 1 } as LoadOptions)).message).toContain('no option "maxbytes"');
  });
});

describe("folders", () => {
  const files = {
    "b.MD": "b",
    "a/z.txt": "z",
    "a/x.py": "x",
    "c.json": "{",
    ".git/h.md": "",
    "node_modules/n.md": "",
    README: "r",
  };

  test("are listed in order, past loops, and with what cannot be read", async () => {
    const root = folder(files);
    symlinkSync(root, join(root, "a/loop"));
    symlinkSync(join(root, "nowhere"), join(root, "link"));
    const listed = await engine.run(listSources, { source: [root, join(root, "gone")] });
    expect(
      listed.map(({ source, format, problem }) => `${relative(root, source)} ${format ?? problem?.reason}`),
    ).toEqual([
      "README text",
      "a/x.py unsupported",
      "a/z.txt text",
      "b.MD markdown",
      "c.json json",
      "link missing",
      "gone missing",
    ]);
    expect(listed[0]).toMatchObject({ sizeBytes: 1, modifiedMs: statSync(listed[0]!.source).mtimeMs });
  });

  test("include and exclude choose files, and a type that is asked for is read as text", async () => {
    const loaded = await engine.run(loadDocuments, {
      source: folder(files),
      include: ["*.{md,py}", "a/**"],
      exclude: ["z.*"],
    });
    expect(loaded.map(({ document }) => document?.text)).toEqual(["x", "b"]);
    expect(loaded[0]!.hash).toBe(createHash("sha256").update("x").digest("hex"));
  });

  test("loading carries on past bad files", async () => {
    const source = folder({ "a.json": "{", "b.txt": "too long", "c.txt": "c" });
    const loaded = await engine.run(loadDocuments, { source, maxBytes: 4 });
    expect(loaded.map(({ document, problem }) => document?.text ?? problem?.reason)).toEqual([
      "damaged",
      "too-large",
      "c",
    ]);
  });
});

describe("URLs", () => {
  test.each([
    ["etag", "if-none-match", '"1"'],
    ["last-modified", "if-modified-since", "Mon, 01 Jan 2024 00:00:00 GMT"],
  ])("a cached copy is checked by its %s, and replaced if damaged", async (given, asked, value) => {
    const statuses: number[] = [];
    const url = await serve((request, response) => {
      statuses.push(request.headers[asked] === value ? 304 : 200);
      response.writeHead(statuses.at(-1)!, { [given]: value, "content-type": "text/html; charset=koi8-r" });
      response.end(latin1("<p>\xc4\xc1"));
    });
    const cacheDir = folder();
    const get = () => textOf(`${url}/page.txt`, undefined, { cacheDir });
    expect([await get(), await get()]).toEqual(["да", "да"]);
    const entry = join(cacheDir, readdirSync(cacheDir)[0]!);
    writeFileSync(entry, readFileSync(entry).subarray(0, -1));
    expect(await get()).toBe("да");
    expect(statuses).toEqual([200, 304, 200]);
  });

  test("a cached copy is not used once its redirect leads elsewhere", async () => {
    let latest = "/1";
    const url = await serve(({ url, headers }, response) => {
      if (url === "/") response.writeHead(302, { location: latest }).end();
      else response.writeHead(headers["if-none-match"] ? 304 : 200, { etag: '"same"' }).end(url);
    });
    const options = { cacheDir: folder() };
    expect(await textOf(url, undefined, options)).toBe("/1");
    latest = "/2";
    expect(await textOf(url, undefined, options)).toBe("/2");
  });

  test("a password is sent, and shown nowhere", async () => {
    const url = await serve(({ headers, url }, response) => {
      const isAllowed = headers.authorization === `Basic ${btoa("ann:s@cret")}` && url === "/a.md";
      response.writeHead(isAllowed ? 200 : 401, { "content-type": "text/plain" }).end("# A");
    });
    const base = url.replace("//", "//ann:s%40cret@");
    const source = [`${base}/a.md`, `${base}/b.md`, url.replace("//", "//ann:s/cret@")];
    const loaded = await engine.run(loadDocuments, { source });
    expect(loaded).toMatchObject([
      { document: { source: `${url}/a.md`, metadata: { format: "markdown" } } },
      { problem: { reason: "denied" } },
      { problem: { reason: "unsupported" } },
    ]);
    expect(JSON.stringify([loaded, await engine.run(listSources, { source })])).not.toContain("cret");
  });

  test.each<[string, string, boolean, RequestListener]>([
    ["status 404", "missing", false, (_, response) => response.writeHead(404).end()],
    ["status 503", "unavailable", true, (_, response) => response.writeHead(503).end()],
    ["a body that stalls", "timeout", true, (_, response) => response.write("a")],
    ["a long body that never ends", "too-large", false, (_, response) => response.write("a".repeat(2000))],
    [
      "a body that inflates",
      "too-large",
      false,
      (_, response) => response.setHeader("content-encoding", "gzip").end(gzipSync("a".repeat(9999))),
    ],
  ])("%s is %s", async (_, reason, retryable, listener) => {
    const options = { maxBytes: 1000, timeoutMs: reason === "timeout" ? 50 : 30_000 };
    expect(await refusal(await serve(listener), undefined, options)).toMatchObject({ reason, retryable });
  });
});
