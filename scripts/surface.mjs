// The snapshot of all that is public, in surface/. Build first.
//   node scripts/surface.mjs                        fails if it is out of date, or an export has no doc comment
//   node scripts/surface.mjs --write                rewrites it
//   node scripts/surface.mjs --undocumented [ai...] lists the exports with no doc comment, by subpath ("." is the core)
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { root } from "./digest.mjs";
import { readSubpaths } from "./surface-types.mjs";

const DIFFERENCES_SHOWN = 20;

/** @param {string} path */
const read = (path) => readFileSync(join(root, path), "utf8").replaceAll("\r\n", "\n");

/** @param {string} title @param {string[]} entries */
const section = (title, entries) => `## ${title}\n\n${entries.join("\n")}\n`;

function listExports(subpaths) {
  const texts = (declarations) => declarations.map(({ text }) => text);
  return subpaths.flatMap(({ subpath, exports, reached }) => [
    section(subpath, texts(exports)),
    ...(reached.length > 0 ? [section(`${subpath}: not exported, but mentioned by an export`, texts(reached))] : []),
  ]);
}

/** From each command's own help, with one line for each argument and flag. @param {string[]} words @returns {string[]} */
function listCommands(words = []) {
  const program = join(root, JSON.parse(read("package.json")).bin.millrace);
  const help = execFileSync(process.execPath, [program, ...words, "--help"], { encoding: "utf8" }).replace(
    /\n {3,}/g,
    " ",
  );
  const under = (heading) => new RegExp(`^${heading}:\n((?: .*\n)+)`, "gm");
  const linesUnder = (heading) =>
    [...help.matchAll(under(heading))].flatMap(([, lines]) => lines.trimEnd().split("\n"));
  const entries = linesUnder("(?:Arguments|Options)").filter((line) => !line.includes("--help"));
  const commands = linesUnder("(?!Arguments|Options|Example)[\\w ]+").map((line) => line.trim().split(" ")[0]);
  return [
    section(
      /^Usage: (.*)/.exec(help)[1],
      entries.map((line) => line.trim().replace(/ {2,}/, ": ")),
    ),
    ...commands
      .filter((name) => name !== "help")
      .sort()
      .flatMap((name) => listCommands([...words, name])),
  ];
}

async function listRoutes() {
  const [{ createEngine, op }, { createApp }] = await Promise.all([import("millrace"), import("millrace/server")]);
  const { routes } = createApp({ engine: createEngine(), graphs: { any: op("any", () => ({})) } });
  const lines = routes.map(({ method, path }) => `${path} ${method}`).sort();
  return [
    section(
      "createApp",
      [...new Set(lines)].map((line) => line.split(" ").reverse().join(" ")),
    ),
  ];
}

function listCodes(subpaths) {
  const exported = subpaths.flatMap(({ exports }) => exports);
  return ["ErrorCode", "FaultCode", "RefusalCode"].map((type) =>
    section(
      type,
      exported
        .find(({ name }) => name === type)
        .text.match(/(?<=")\w+(?=")/g)
        .sort(),
    ),
  );
}

async function snapshot(subpaths) {
  const files = {
    exports: listExports(subpaths),
    commands: listCommands(),
    routes: await listRoutes(),
    errors: listCodes(subpaths),
  };
  const header =
    "# Written by `node scripts/surface.mjs --write`. Removing or changing a line here may break a user.\n";
  return Object.entries(files).map(([name, sections]) => [`surface/${name}.txt`, [header, ...sections].join("\n")]);
}

/** @param {string} path @param {string} text @returns {string[]} */
function differences(path, text) {
  const old = existsSync(join(root, path)) ? read(path) : "";
  if (old === text) return [];
  const only = (mark, one, other) => {
    const others = new Set(other.split("\n"));
    return one.split("\n").flatMap((line) => (others.has(line) ? [] : `${mark} ${line}`));
  };
  const changes = [...only("-", old, text), ...only("+", text, old)].slice(0, DIFFERENCES_SHOWN);
  return [`${path} is out of date. If that is meant, run: node scripts/surface.mjs --write`, ...changes];
}

/** @param {string[]} chosen */
function undocumented(subpaths, chosen) {
  return subpaths
    .filter(({ subpath }) => chosen.length === 0 || chosen.includes(subpath.split("/")[1] ?? "."))
    .flatMap(({ subpath, exports }) =>
      exports.flatMap(({ name, file, isDocumented }) =>
        isDocumented ? [] : `${subpath}: ${name} (${file}) has no doc comment.`,
      ),
    );
}

const options = { write: { type: "boolean" }, undocumented: { type: "boolean" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const subpaths = readSubpaths();
const problems = undocumented(subpaths, positionals);
for (const [path, text] of values.undocumented ? [] : await snapshot(subpaths)) {
  if (values.write) {
    mkdirSync(join(root, "surface"), { recursive: true });
    writeFileSync(join(root, path), text);
  } else problems.push(...differences(path, text));
}
for (const problem of problems) console.log(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
