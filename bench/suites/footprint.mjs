// What it costs to have the engine at all: time to start, memory, and space on disk.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { root } from "../../scripts/digest.mjs";
import { execute } from "../cache.mjs";
import { column, costRow, env, median, once, ratioRow, size, withFolder } from "../harness.mjs";
import { JAVASCRIPT_RIVALS } from "../rivals/engines.mjs";
import { installPackages } from "../rivals/install.mjs";

const WAITING_RUNS = 2000;

/** @param {boolean} hasRivals */
function installedRivals(hasRivals) {
  if (!hasRivals) return [];
  installPackages();
  return JAVASCRIPT_RIVALS;
}

/** @param {string} name */
const scriptUrl = (name) => new URL(`../first-result/${name}.mjs`, import.meta.url);

/** A whole process. @param {string[]} commandLine a script of `first-result`, and its arguments @param {string[]} flags */
function runScript([script, ...args], flags = []) {
  // Either would slow every start alike, and so flatter the ratio.
  const options = { env: { ...env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined }, encoding: "utf8" };
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [...flags, fileURLToPath(scriptUrl(script)), ...args],
    options,
  );
  const ms = performance.now() - start;
  assert.equal(status, script === "empty" ? 0 : 3, `first-result/${script}.mjs ended with ${status}.\n${stderr}`);
  return { ms, stdout };
}

const startMs = (script) => runScript(script).ms;
const idleMb = (script) => Number(runScript(script, ["--import", scriptUrl("print-memory").href]).stdout);

/** Measures scripts in turn, after a round that brings their files into memory. @param {number} rounds @param {string[][]} scripts */
function inTurn(rounds, measure, scripts) {
  const turns = Array.from({ length: 1 + rounds }, () => scripts.map(measure)).slice(1);
  return scripts.map((_, at) => column(turns, at));
}

/** The MB of the files of an installed package and of all that it needs: what installing it alone would bring. */
function installedMb(project, name) {
  const found = new Set();
  const visit = (from, name) => {
    const folder = join(from, "node_modules", name);
    // An optional dependency may be for another platform.
    if (!existsSync(folder)) return from === project || visit(dirname(from), name);
    if (found.has(folder)) return;
    found.add(folder);
    const manifest = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const peers = Object.keys(manifest.peerDependencies ?? {}).filter(
      (peer) => !manifest.peerDependenciesMeta?.[peer]?.optional,
    );
    for (const needed of [...Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies }), ...peers])
      visit(folder, needed);
  };
  visit(project, name);
  assert.ok(found.size > 0, `${name} is not installed`);
  const bytesIn = (folder) =>
    readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => name !== "node_modules")
      .map((entry) =>
        entry.isDirectory() ? bytesIn(join(folder, entry.name)) : statSync(join(folder, entry.name)).size,
      )
      .reduce((sum, bytes) => sum + bytes, 0);
  return [...found].reduce((sum, folder) => sum + bytesIn(folder), 0) / 1e6;
}

/** @param {string} folder */
async function* installSize(folder) {
  execute(root, "npm", "pack", "--silent", "--ignore-scripts", "--pack-destination", folder);
  const [tarball] = readdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  execute(folder, "npm", "install", "--silent", "--ignore-scripts", "--no-audit", "--prefer-offline", `./${tarball}`);
  const mb = installedMb(folder, "millrace");
  const work = "Bare install";
  const measured = `${size(mb)}, from a tarball of ${size(statSync(join(folder, tarball)).size / 1e6)}`;
  yield { work, measured, target: "under 15 MB", met: mb < 15 };
  for (const rival of installedRivals(true))
    yield ratioRow(work, [mb], [installedMb(join(root, "bench/rivals"), rival.package)], 1, rival.name, size);
}

/** @type {import("../harness.mjs").Suites} */
export const suites = {
  async *start({ hasRivals }) {
    const [empty, graph, kernel] = inTurn(31, startMs, [["empty"], ["graph"], ["kernel"]]);
    yield costRow("Cold start of a 3-op graph, over an empty script", graph, empty, 1.5);
    yield costRow("Cold start of a first kernel, over an empty script", kernel, empty, 1.5);
    for (const { name, module } of installedRivals(hasRivals)) {
      const scripts = ["ours/dataflow", module].map((engine) => ["engine", engine]);
      yield ratioRow("Cold start of a 3-op graph", ...inTurn(11, startMs, scripts), 1, name);
    }
  },

  async *memory({ hasRivals }) {
    const rivals = installedRivals(hasRivals);
    const scripts = [["empty"], ["graph"], ["kernel"], ...rivals.map(({ module }) => ["engine", module])];
    const [empty, graph, kernel, ...idle] = inTurn(3, idleMb, scripts);
    yield costRow("Idle memory after a graph, over an empty script", graph, empty, undefined, size);
    yield costRow("Idle memory after a kernel, over an empty script", kernel, empty, undefined, size);
    for (const [at, { name }] of rivals.entries()) yield ratioRow("Idle memory", graph, idle[at], 1, name, size);

    const work = "Memory for each waiting run";
    const each = async (engine) => [(await once(["engines", "waiting", engine, WAITING_RUNS])).mb];
    const ours = await each("ours/dataflow");
    if (!hasRivals) yield { work, measured: size(median(ours)), target: "", met: undefined };
    for (const { name, module } of rivals) yield ratioRow(work, ours, await each(module), 1, name, size);
  },

  size: () => withFolder(installSize),
};
