// Writes `#kernels`: one `WasmModule` for each file in wasm/modules and each module in rust-ops/pkg.
// Bundlers follow imports but not file reads, so a module's bytes are a JavaScript file that is imported on first use.
// workerd compiles nothing at run time, so there the .wasm file itself is imported.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./digest.mjs";

const FOLDER = "dist/wasm/loaders";

/** @typedef {{ name: string, plain: string, shared?: string, glue?: string }} Module paths are from the project's root */
/** @typedef {"node" | "web" | "workerd"} Target */

/** @returns {Module[]} */
function findModules() {
  const named = (folder, ending) =>
    readdirSync(join(root, folder))
      .filter((file) => file.endsWith(ending))
      .map((file) => file.slice(0, -ending.length));
  return [
    ...named("wasm/modules", ".ts").map((name) => ({
      name,
      plain: `dist/wasm/${name}.wasm`,
      shared: `dist/wasm/${name}.shared.wasm`,
    })),
    ...named("rust-ops/pkg", "_bg.wasm").map((name) => ({
      name,
      plain: `rust-ops/pkg/${name}_bg.wasm`,
      glue: `rust-ops/pkg/${name}_bg.js`,
    })),
  ];
}

/** @param {string} file @param {string[]} lines */
function write(file, lines) {
  writeFileSync(join(root, FOLDER, file), `${lines.join("\n")}\n`);
}

/** @param {string} path @returns {string} a string literal that names it from within the folder */
function specifier(path) {
  return JSON.stringify(`../../../${path}`);
}

/** @param {Module} module @returns {string} */
function identifier({ name }) {
  return name.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
}

/** @param {Module} module @param {Target} target @returns {string[]} */
function loader(module, target) {
  const { name, plain, shared, glue } = module;
  const embedded = (kind) => `compileEmbedded("${module[kind]}", import("./${name}.${kind}.js"))`;
  let imported = 'import { compileEmbedded } from "../../modules/compute/compile.js";';
  let compile = `() => ${embedded("plain")}`;
  let url = "undefined";
  if (target === "workerd") {
    imported = `import compiled from ${specifier(plain)};`;
    compile = "async () => compiled";
  } else if (target === "node") {
    if (shared) compile = `(shared) => (shared ? ${embedded("shared")} : ${embedded("plain")})`;
    if (glue) url = `(url ??= new URL(${specifier(glue)}, import.meta.url).href)`;
  }
  return [
    imported,
    ...(url === "undefined" ? [] : ["let url;"]),
    `export const ${identifier(module)} = {`,
    `  name: 'Millrace\\'s "${name}" module',`,
    `  compile: ${compile},`,
    ...(glue ? [`  glue: { url: () => ${url}, load: () => import(${specifier(glue)}) },`] : []),
    "};",
  ];
}

export function writeKernelLoaders() {
  rmSync(join(root, FOLDER), { recursive: true, force: true });
  mkdirSync(join(root, FOLDER), { recursive: true });
  const modules = findModules();
  for (const module of modules) {
    for (const kind of ["plain", "shared"].filter((each) => each in module)) {
      const base64 = readFileSync(join(root, module[kind]), "base64");
      write(`${module.name}.${kind}.js`, [`export default "${base64}";`]);
    }
  }
  for (const target of ["node", "web", "workerd"]) {
    // A file for each module, so that a bundler can drop the unused ones along with their imports.
    for (const module of modules) write(`${module.name}.${target}.js`, loader(module, target));
    write(
      `${target}.js`,
      modules.map((module) => `export { ${identifier(module)} } from "./${module.name}.${target}.js";`),
    );
  }
  write("index.d.ts", [
    'import type { WasmModule } from "../../../src/compute/kernel.js";',
    ...modules.map((module) => `export declare const ${identifier(module)}: WasmModule;`),
  ]);
}
