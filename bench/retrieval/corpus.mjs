// The documents that recall is measured on, and where in them each question is answered.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { loadDocument } from "millrace/rag";

export const labels = JSON.parse(readFileSync(new URL("questions.json", import.meta.url), "utf8"));

const cache = fileURLToPath(new URL(`.cache/${labels.package}_${labels.version}`, import.meta.url));
export const folder = join(cache, "usr/share/debian-reference");

/** Unpacks the package, without installing it. Gives the reason if it cannot. */
export function fetchCorpus() {
  if (existsSync(folder)) return undefined;
  const wanted = `${labels.package}=${labels.version}`;
  const cwd = `${cache}.partial`;
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd, { recursive: true });
  try {
    execFileSync("apt-get", ["download", wanted], { cwd, stdio: ["ignore", 2, 2] });
    execFileSync("dpkg", ["-x", readdirSync(cwd)[0], "files"], { cwd, stdio: ["ignore", 2, 2] });
    renameSync(join(cwd, "files"), cache);
    return undefined;
  } catch (error) {
    console.error(`${error.message}\nUnpack ${wanted}, from Debian 12, into ${cache}.`);
    return `it needs ${wanted}, from Debian 12`;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const patternOf = (words) => new RegExp(words.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&").replaceAll(" ", "\\s+"));

/** The questions, each with the offsets of its `section` and its `anchor`. Throws if any label is not in the corpus. */
export async function locate(engine) {
  const documents = new Map();
  for (const file of new Set(labels.questions.map(({ file }) => file)))
    documents.set(file, (await engine.run(loadDocument, { source: join(folder, file) })).document);
  const missing = [];
  const questions = labels.questions.map((label) => {
    const { text, sections } = documents.get(label.file);
    const [section, another] = sections.filter(
      ({ headings }) => headings.at(-1)?.split(/\s/)[0] === `${label.section}.`,
    );
    const found = section && !another && patternOf(label.anchor).exec(text.slice(section.start, section.end));
    if (!found) return missing.push(`"${label.anchor}" in section ${label.section} of ${label.file}`);
    const start = section.start + found.index;
    return { ...label, section, anchor: { start, end: start + found[0].length } };
  });
  if (missing.length > 0) throw new Error(`These labels are not in the corpus:\n${missing.join("\n")}`);
  return questions;
}

/** Whether any of the hits overlaps a span of a file. */
export function overlaps(hits, file, span) {
  return hits.some(({ source, start, end }) => basename(source) === file && start < span.end && end > span.start);
}
