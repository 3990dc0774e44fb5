// Runs the benchmarks and prints a Markdown table: npm run bench [-- SUITE...]
import { execFileSync } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { digest, readStamp, root } from "../scripts/digest.mjs";

/** @type {Record<string, () => AsyncIterable<import("./harness.mjs").Row>>} */
const suites = {};
for (const file of readdirSync(join(root, "bench/suites")).sort()) {
  for (const [name, suite] of Object.entries((await import(`./suites/${file}`)).suites)) {
    if (Object.hasOwn(suites, name))
      throw new Error(`bench/suites/${file} repeats the suite name "${name}". Rename it.`);
    suites[name] = suite;
  }
}

/** @param {string} folder one that has a manifest of rivals */
function install(folder) {
  const stamp = `${folder}/node_modules/.installed`;
  const wanted = digest([`${folder}/package-lock.json`]);
  if (readStamp(stamp) === wanted) return;
  const options = { cwd: join(root, folder), stdio: ["ignore", 2, 2], shell: process.platform === "win32" };
  execFileSync("npm", ["ci", "--ignore-scripts"], options);
  writeFileSync(join(root, stamp), wanted);
}

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(suites);
const unknown = chosen.find((name) => !Object.hasOwn(suites, name));
if (unknown !== undefined) {
  console.error(`There is no suite "${unknown}". The suites are ${Object.keys(suites).join(", ")}.`);
  process.exit(2);
}

install("bench/rivals");
// These come to about half a gigabyte.
if (chosen.includes("rivals")) install("bench/rivals/tensors");
console.log(`Node ${process.versions.node}, ${availableParallelism()} cores, ${cpus()[0]?.model.trim()}\n`);
console.log("| Work | Measured | Target | Met |\n|---|---|---|---|");
for (const name of chosen) {
  for await (const { work, measured, target, met } of suites[name]()) {
    console.log(`| ${work} | ${measured} | ${target} | ${met === undefined ? "" : met ? "yes" : "**no**"} |`);
  }
}
