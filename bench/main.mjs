// Runs the benchmarks and prints a Markdown table: npm run bench [-- SUITE...]
import { execFileSync } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { digest, readStamp, root } from "../scripts/digest.mjs";

const files = readdirSync(join(root, "bench/suites")).sort();
const suites = Object.assign(
  {},
  ...(await Promise.all(files.map(async (file) => (await import(`./suites/${file}`)).suites))),
);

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
