// Runs benchmark suites, and prints a Markdown table for each:
//   npm run bench [-- SUITE...]                    by default, the quick suites, which need nothing installed
//   npm run bench:rivals [-- [--write] SUITE...]   by default, all of them; --write saves to docs/performance.md
import { readdirSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { setTimeout } from "node:timers/promises";
import { parseArgs } from "node:util";
import { notRunRow } from "./harness.mjs";
import { formatRow, HEADER, redraw, saveTable } from "./page.mjs";
import { installPackages } from "./rivals/install.mjs";

/** These need no rival, server or download, and take a few minutes in all. */
const QUICK = [
  ...["job", "matmul", "placement", "search", "vectors", "audio", "copies", "tokens", "words"],
  ...["streams", "delay", "start", "memory", "growth", "tracing"],
];
/** The suites whose cases import from `rivals/node_modules`, and that do not install it themselves. */
const NEED_PACKAGES = ["agents", "journal", "stores"];
/** The share of the processors that other work may take, when figures are to be saved. */
const MOST_BUSY = 0.25;

/** @returns {Promise<import("./harness.mjs").Suites>} */
async function loadSuites() {
  const all = {};
  for (const file of readdirSync(new URL("suites", import.meta.url)).sort()) {
    // A file that cannot be loaded becomes a suite that fails, so that the others still run.
    const failing = (error) => ({
      suites: {
        [file]: () => {
          throw error;
        },
      },
    });
    const { suites } = await import(`./suites/${file}`).catch(failing);
    for (const [name, suite] of Object.entries(suites)) {
      if (Object.hasOwn(all, name))
        throw new Error(`bench/suites/${file} repeats the suite name "${name}". Rename it.`);
      all[name] = suite;
    }
  }
  return all;
}

async function busyShare() {
  const idleMs = () => cpus().reduce((sum, { times }) => sum + times.idle, 0) / cpus().length;
  const before = idleMs();
  await setTimeout(1000);
  return 1 - (idleMs() - before) / 1000;
}

/** Prints the rows as they come. A failure becomes a row, so that the other suites still run. */
async function runSuite(name, suite, hasRivals) {
  const rows = [];
  const add = (row) => console.log(formatRow(rows[rows.push(row) - 1]));
  console.log(`\n## ${name}\n\n${HEADER}`);
  try {
    if (NEED_PACKAGES.includes(name)) installPackages();
    for await (const row of suite({ hasRivals })) add(row);
    if (rows.length === 0) throw new Error("It gave no rows.");
  } catch (error) {
    console.error(error);
    add(notRunRow(name, error));
  }
  return rows;
}

/** @param {string} message */
function refuse(message) {
  console.error(message);
  process.exit(2);
}

/** @param {number} start */
function since(start) {
  const seconds = Math.round((performance.now() - start) / 1000);
  return seconds < 120 ? `${seconds} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

const flag = { type: "boolean", default: false };
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rivals: flag, write: flag, redraw: flag },
});
if (values.redraw) {
  redraw();
  process.exit();
}
const suites = await loadSuites();
const chosen = positionals.length > 0 ? positionals : values.rivals ? Object.keys(suites) : QUICK;
const unknown = chosen.find((name) => !Object.hasOwn(suites, name));
if (unknown !== undefined) refuse(`There is no suite "${unknown}". The suites are ${Object.keys(suites).join(", ")}.`);
if (values.write && !values.rivals) refuse("The page has the rivals' rows too. Use: npm run bench:rivals -- --write");
if (values.write && (await busyShare()) > MOST_BUSY)
  refuse("The machine is busy, so its figures are not worth saving. Stop the other work, or leave out --write.");

const machine = `Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0]?.model.trim()}`;
console.log(machine);
const began = performance.now();
const gaps = [];
for (const name of chosen) {
  const start = performance.now();
  const rows = await runSuite(name, suites[name], values.rivals);
  const took = since(start);
  console.log(`\n${name} took ${took}.`);
  const missing = rows.filter(({ measured }) => /^(Not run|Skipped)/.test(measured));
  gaps.push(...missing.map(({ work, measured }) => `  ${name}: ${work === name ? "" : `${work}: `}${measured}`));
  if (values.write && missing.length === 0)
    saveTable(name, rows, `${machine}, ${new Date().toISOString().slice(0, 10)}`);
}
console.log(`\nThe whole run took ${since(began)}.`);
if (gaps.length > 0) {
  console.error(`\nSOME BENCHMARKS DID NOT RUN${values.write ? ", and their tables were left as they were" : ""}:`);
  console.error(gaps.join("\n"));
  process.exitCode = 1;
}
