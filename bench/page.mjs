// Keeps docs/performance.md. Its tables are the only store of figures: the charts and the list of losses come from them.
// A generated part lies between `<!-- NAME -->` and `<!-- /NAME -->`.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { root } from "../scripts/digest.mjs";
import { chart } from "./chart.mjs";

/** @typedef {import("./harness.mjs").Row} Row */

const PAGE = new URL("../docs/performance.md", import.meta.url);
const MET = new Map([
  [true, "yes"],
  [false, "**no**"],
  [undefined, ""],
]);

const ENGINES = [
  "LangGraph.js",
  "Mastra",
  "LlamaIndex",
  "Weavegraph",
  "NeoGraph",
  "NeoGraph from Python",
  "GraphBit",
  "Operonx Rust",
];
const LIBRARIES = /^(onnxruntime-|TensorFlow|gpt-tokenizer|tiktoken|sqlite-vec|LangChain)/;
const TYPESCRIPT = ["its twin", "register-tiled TypeScript", 'compute: "ts"'];

export const HEADER = "| Work | Measured | Target | Met |\n| --- | --- | --- | --- |";

/** @param {Row} row */
export function formatRow({ work, measured, target, met }) {
  const cells = [work, measured, target, MET.get(met)];
  return `| ${cells.map((cell) => cell.replaceAll("|", "&#124;")).join(" | ")} |`;
}

/** A part that the page lacks goes at its end. @param {string} page @param {string} name @param {string} text */
function withPart(page, name, text) {
  const [open, close] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
  const part = `${open}\n\n${text}\n\n${close}`;
  if (!page.includes(open)) return `${page}\n## ${name}\n\n${part}\n`;
  return page.slice(0, page.indexOf(open)) + part + page.slice(page.indexOf(close) + close.length);
}

/** Every row of the tables. One whose target names what it is compared with has a `baseline` and a `ratio`. @param {string} page */
function readRows(page) {
  return [...page.matchAll(/<!-- ([\w-]+) -->(.*?)<!-- \/\1 -->/gs)].flatMap(([, suite, part]) => {
    const lines = part.split("\n").filter((line) => line.startsWith("|"));
    let subject = "";
    return lines.slice(2).map((line) => {
      const [, label, measured, target, met] = line.split("|").map((cell) => cell.trim());
      if (!label.startsWith("The same")) subject = label;
      const [, baseline] = /^(?:[\d.,]+×|none, beside) (.+)/.exec(target) ?? [];
      const ratio = baseline && Number(/^[\d.,]+(?=×)/.exec(measured)?.[0].replaceAll(",", ""));
      return {
        suite,
        work: label.replace(/^The same/, () => subject),
        baseline,
        ratio,
        isMissed: met === MET.get(false),
      };
    });
  });
}

/** Names the rows, and leaves their figures in the tables. @param {ReturnType<typeof readRows>} rows */
function losses(rows) {
  const isBehind = ({ baseline, ratio }) => ratio < 1 && (ENGINES.includes(baseline) || LIBRARIES.test(baseline));
  const behind = rows.filter(isBehind);
  const missed = rows.filter((row) => row.isMissed && !isBehind(row));
  const list = (title, some, heading) => {
    const worksUnder = (name) => some.filter((row) => heading(row) === name).map(({ work }) => work);
    const lines = [...new Set(some.map(heading))].map((name) => `- ${name}: ${worksUnder(name).join("; ")}`);
    return lines.length > 0 ? `${title}:\n\n${lines.join("\n")}` : `${title}: nothing.`;
  };
  return [
    list("Behind a rival", behind, ({ baseline }) => baseline),
    list("Short of our own target", missed, ({ suite }) => `\`${suite}\``),
  ].join("\n\n");
}

/** Redraws the charts and the list of losses from the page's tables. */
export function redraw() {
  const page = readFileSync(PAGE, "utf8");
  const rows = readRows(page);
  writeFileSync(PAGE, withPart(page, "losses", losses(rows)));
  const format = ["node_modules/@biomejs/biome/bin/biome", "format", "--write", "docs/performance.md"];
  execFileSync(process.execPath, format, { cwd: root, stdio: "pipe" });

  const ratios = rows.filter(({ ratio }) => ratio > 0);
  const group = (title, has, label = ({ work }) => work) => ({
    title,
    bars: ratios.filter(({ baseline }) => has(baseline)).map((row) => ({ label: label(row), ratio: row.ratio })),
  });
  const engines = ENGINES.map((name) => group(name, (baseline) => baseline === name));
  const kernels = [
    group("WASM against pure TypeScript", (baseline) => TYPESCRIPT.includes(baseline)),
    group(
      "Against libraries",
      (baseline) => LIBRARIES.test(baseline),
      ({ work, baseline }) => `${work.replace(/ of 10 MB.*|, memory store/, "")}: ${baseline.replace(/'s .*/, "")}`,
    ),
  ];
  writeFileSync(new URL("performance-engines.svg", PAGE), chart("Millrace against other engines", engines));
  writeFileSync(new URL("performance-kernels.svg", PAGE), chart("Millrace's kernels", kernels));
}

/** @param {string} suite @param {Row[]} rows @param {string} where the machine and the date */
export function saveTable(suite, rows, where) {
  const table = `${[HEADER, ...rows.map(formatRow)].join("\n")}\n\n<sub>Suite \`${suite}\`. ${where}.</sub>`;
  writeFileSync(PAGE, withPart(readFileSync(PAGE, "utf8"), suite, table));
  redraw();
}
