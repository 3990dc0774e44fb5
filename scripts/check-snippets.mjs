// Type-checks the TypeScript snippets of the docs against the built package: node scripts/check-snippets.mjs [PAGE...]
//
// A snippet is a module. A name that it does not declare comes from the first of these that has it:
//   - an earlier snippet on its page;
//   - test/docs/PAGE.ts, which declares what the page leaves to the reader (`export declare const question: string`);
//   - `millrace` itself. Names from a subpath must be imported on the page, so that the reader sees where they are.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { parseAst } from "rolldown/parseAst";
import { root } from "./digest.mjs";

/** @param {string} path */
const read = (path) => readFileSync(join(root, path), "utf8");

/** The names that a statement or a pattern binds or exports. @returns {string[]} */
function namesOf(node) {
  if (!node) return [];
  if (node.type === "Identifier") return [node.name];
  if (/^(Expression|Return|Throw)Statement$|^ExportDefault/.test(node.type)) return [];
  const { id, exported, local, declaration, declarations, specifiers, properties, elements, value, argument } = node;
  const left = node.type === "AssignmentPattern" ? node.left : undefined;
  const parts = id ?? exported ?? local ?? declaration ?? declarations ?? specifiers ?? properties ?? elements;
  return [parts ?? left ?? value ?? argument].flat().flatMap(namesOf);
}

/** @param {string} code */
const statementsOf = (code) => parseAst(code, { lang: "ts" }).body;

/** @param {string} path @param {string} specifier @returns {[name: string, specifier: string][]} */
function exportsOf(path, specifier) {
  if (!existsSync(join(root, path))) return [];
  const exported = statementsOf(read(path)).filter(({ type }) => type === "ExportNamedDeclaration");
  return exported.flatMap(namesOf).map((name) => [name, specifier]);
}

/** Writes a page's snippets as modules whose lines have the page's numbers. @param {string} page @param {string} folder */
function extract(page, folder) {
  const text = read(page);
  const context = basename(page, ".md");
  const scope = new Map([
    ...exportsOf("src/index.ts", "millrace"),
    ...exportsOf(`test/docs/${context}.ts`, `../../../docs/${context}.js`),
  ]);
  return [...text.matchAll(/^ *```(?:ts|typescript)\n(.*?)^ *```/gms)].map(({ 1: code, index }) => {
    const line = text.slice(0, index).split("\n").length;
    const module = `${page.replaceAll("/", "+")}+${line}`;
    let statements = [];
    try {
      statements = statementsOf(code);
    } catch {
      // The compiler reports it, with its line.
    }
    const own = new Set(statements.flatMap(namesOf));
    const exported = new Set(statements.filter(({ type }) => type.startsWith("Export")).flatMap(namesOf));
    const borrowed = [...new Set(code.match(/[\w$]+/g))].filter((name) => scope.has(name) && !own.has(name));
    const imports = borrowed.map((name) => `import { ${name} } from "${scope.get(name)}";`).join(" ");
    const rest = [...own].filter((name) => !exported.has(name)).join(", ");
    writeFileSync(join(folder, `${module}.ts`), `${imports}${"\n".repeat(line)}${code}export { ${rest} };\n`);
    for (const name of own) scope.set(name, `./${module}.js`);
    return module;
  });
}

function allPages() {
  const pagesIn = (folder) =>
    readdirSync(join(root, folder), { recursive: true })
      .filter((path) => path.endsWith(".md") && !path.includes("node_modules"))
      .map((path) => `${folder}/${path.replaceAll("\\", "/")}`);
  return ["README.md", ...pagesIn("docs"), ...pagesIn("examples")];
}

// Inside the package, so that its own name resolves through its exports.
mkdirSync(join(root, "test/fixtures/built"), { recursive: true });
const folder = mkdtempSync(join(root, "test/fixtures/built/snippets-"));
try {
  const snippets = (process.argv.length > 2 ? process.argv.slice(2) : allPages()).flatMap((page) =>
    extract(page, folder),
  );
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: "nodenext", types: ["node"] };
  writeFileSync(
    join(folder, "tsconfig.json"),
    JSON.stringify({ compilerOptions: { ...compilerOptions, target: "esnext" } }),
  );
  const tsc = join(root, "node_modules/typescript", JSON.parse(read("node_modules/typescript/package.json")).bin.tsc);
  const { status, stdout } =
    snippets.length === 0
      ? { status: 0, stdout: "" }
      : spawnSync(process.execPath, [tsc, "--pretty", "false"], { cwd: folder, encoding: "utf8" });
  process.stdout.write(
    stdout.replace(/^(\S+)\+\d+\.ts\((\d+),\d+\)/gm, (_, page, line) => `${page.replaceAll("+", "/")}:${line}`),
  );
  console.log(`${snippets.length} snippets: ${status === 0 ? "they all type-check" : "some do not type-check"}.`);
  process.exitCode = status ?? 1;
} finally {
  rmSync(folder, { recursive: true });
}
