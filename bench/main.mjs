// Runs the benchmarks and prints a Markdown table: npm run bench [-- SUITE...]
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { digest, readStamp, root } from "../scripts/digest.mjs";
import { suites } from "./suites.mjs";

function installRivals() {
  const stamp = "bench/rivals/node_modules/.installed";
  const wanted = digest(["bench/rivals/package-lock.json"]);
  if (readStamp(stamp) === wanted) return;
  const cwd = join(root, "bench/rivals");
  execFileSync("npm", ["ci", "--ignore-scripts"], {
    cwd,
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
  mkdirSync(join(cwd, "node_modules"), { recursive: true });
  writeFileSync(join(root, stamp), wanted);
}

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(suites);
const unknown = chosen.find((name) => !Object.hasOwn(suites, name));
if (unknown !== undefined) {
  console.error(`There is no suite "${unknown}". The suites are ${Object.keys(suites).join(", ")}.`);
  process.exit(2);
}

installRivals();
console.log(`Node ${process.versions.node}, ${availableParallelism()} cores, ${cpus()[0]?.model.trim()}\n`);
console.log("| Work | Measured | Target | Met |\n|---|---|---|---|");
for (const name of chosen) {
  for await (const { work, measured, target, met } of suites[name]()) {
    console.log(`| ${work} | ${measured} | ${target} | ${met === undefined ? "" : met ? "yes" : "**no**"} |`);
  }
}
