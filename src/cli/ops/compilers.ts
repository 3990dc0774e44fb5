/** Compiles one op's folder into `build/op.wasm` and its glue, `build/op.js`. */
import { existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { ask, bindgenVersion, missing, perform } from "./tools.js";

const TARGET = "wasm32-unknown-unknown";

function findAsc(folder: string): string {
  // Its own `exports` hide the command, so look where Node would look for the package.
  const places = createRequire(resolve(folder, "index.js")).resolve.paths("assemblyscript") ?? [];
  const asc = places.map((place) => join(place, "assemblyscript/bin/asc.js")).find((file) => existsSync(file));
  if (asc === undefined) throw missing("The AssemblyScript compiler", "Run: npm install --save-dev assemblyscript");
  return asc;
}

function compileAssemblyScript(folder: string): void {
  const args = [findAsc(folder), "--bindings", "raw", "--outFile", "build/op.wasm"];
  perform(process.execPath, args, folder, `${folder} does not compile. The compiler's messages are above.`);
}

interface CargoMetadata {
  target_directory: string;
  resolve: { root: string };
  packages: { id: string; name: string; version: string; targets: { name: string; kind: string[] }[] }[];
}

function requireRust(folder: string): void {
  if (ask("cargo", ["--version"], folder) === undefined) throw missing("cargo", "Install Rust from https://rustup.rs");
  if (!existsSync(ask("rustc", ["--print", "target-libdir", "--target", TARGET], folder) ?? "")) {
    throw missing(`Rust's ${TARGET} target`, `Run: rustup target add ${TARGET}`);
  }
}

function requireBindgen({ packages }: CargoMetadata, folder: string): void {
  const wanted = packages.find(({ name }) => name === "wasm-bindgen")?.version;
  if (wanted === undefined) throw new Error(`${folder}/Cargo.toml must depend on wasm-bindgen.`);
  const found = bindgenVersion();
  if (found === wanted) return;
  const tool = `wasm-bindgen ${wanted}${found === undefined ? "" : ` (the one installed is ${found})`}`;
  throw missing(tool, `Run: cargo install wasm-bindgen-cli --version ${wanted}`);
}

function compileRust(folder: string): void {
  requireRust(folder);
  const unresolved = `cargo could not fetch the dependencies of ${folder}. Its messages are above.`;
  perform("cargo", ["fetch", "--quiet"], folder, unresolved);
  const metadata = JSON.parse(ask("cargo", ["metadata", "--format-version=1"], folder)!) as CargoMetadata;
  requireBindgen(metadata, folder);
  const crate = metadata.packages.find(({ id }) => id === metadata.resolve.root);
  const library = crate?.targets.find(({ kind }) => kind.includes("cdylib"));
  if (library === undefined) throw new Error(`${folder}/Cargo.toml needs crate-type = ["cdylib"] under [lib].`);

  const failure = `${folder} does not compile. The compiler's messages are above.`;
  perform("cargo", ["build", "--release", "--target", TARGET], folder, failure);
  const compiled = join(metadata.target_directory, TARGET, "release", `${library.name.replaceAll("-", "_")}.wasm`);
  const output = ["--target", "bundler", "--no-typescript", "--out-dir", "build", "--out-name", "bound"];
  perform("wasm-bindgen", [compiled, ...output], folder, failure);
  const inBuild = (name: string): string => join(folder, "build", name);
  renameSync(inBuild("bound_bg.wasm"), inBuild("op.wasm"));
  renameSync(inBuild("bound_bg.js"), inBuild("op.js"));
  rmSync(inBuild("bound.js"));
}

export const LANGUAGES = {
  assemblyscript: { compile: compileAssemblyScript, source: "assembly/index.ts" },
  rust: { compile: compileRust, source: "src/lib.rs" },
} as const;

export type Language = keyof typeof LANGUAGES;

/** The language named in a folder's `package.json`, or undefined if the folder is not an op's. */
export function languageOf(folder: string): Language | undefined {
  const file = join(folder, "package.json");
  if (!existsSync(file)) return undefined;
  let lang: unknown;
  try {
    lang = JSON.parse(readFileSync(file, "utf8").replace(/^\ufeff/, ""))?.millrace?.lang;
  } catch (error) {
    throw new Error(`${file} is not valid UTF-8 JSON: ${(error as Error).message}`);
  }
  if (lang === undefined || Object.hasOwn(LANGUAGES, lang as string)) return lang as Language | undefined;
  throw new Error(`${file} has the language ${JSON.stringify(lang)}. Use ${Object.keys(LANGUAGES).join(" or ")}.`);
}
