// Turns the viewer's page, as tsc has compiled it, into one HTML string, so that serving it reads no file.
import { createHash } from "node:crypto";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "rolldown";
import { root } from "./digest.mjs";
import { COMPILED } from "./layout.mjs";

const compiled = join(root, COMPILED, "server/viewer/page");
/** @param {string} path */
const read = (path) => readFileSync(join(root, path), "utf8").replaceAll("\r\n", "\n");
/** @param {string} text */
const hash = (text) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** @param {string} entry @param {Record<string, string>} define */
async function bundle(entry, define = {}) {
  const { output } = await build({
    input: join(compiled, entry),
    platform: "browser",
    transform: { define },
    write: false,
    output: { format: "iife", minify: true, codeSplitting: false },
  });
  return output[0].code;
}

const licence = `/*! Includes dagre and graphlib.\n${read("node_modules/@dagrejs/dagre/LICENSE")}*/\n`;
const worker = licence + (await bundle("graph/layout-worker.js"));
const script = await bundle("main.js", { LAYOUT_WORKER: JSON.stringify(worker) });
if (/<\/script|<!--/i.test(script)) throw new Error("The viewer's script would end its own element.");
const style = read("src/server/viewer/page/style.css").replace(/\s*\n\s*/g, " ");
const html = read("src/server/viewer/page/index.html")
  .replace("<!-- style -->", () => `<style>${style}</style>`)
  .replace("<!-- script -->", () => `<script>${script}</script>`);
const policy = [
  "default-src 'none'",
  `script-src ${hash(script)}`,
  `style-src ${hash(style)}`,
  "connect-src 'self'",
  "worker-src blob:",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

const module = `export const HTML = ${JSON.stringify(html)};\nexport const POLICY = ${JSON.stringify(policy)};\n`;
writeFileSync(join(root, COMPILED, "server/viewer/html.js"), module);
rmSync(compiled, { recursive: true });
