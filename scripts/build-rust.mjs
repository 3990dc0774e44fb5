// Rebuilds `rust-ops/pkg` with wasm-pack. With --check, only says whether it was built from today's source.
// With --out FOLDER, writes there instead.
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { digest, readStamp, root } from "./digest.mjs";

const STAMP = "source.sha256";
const sources = ["rust-ops/src", "rust-ops/Cargo.toml", "rust-ops/Cargo.lock", "rust-ops/.cargo"];

/** @param {string} out */
function build(out) {
  const crate = join(root, "rust-ops");
  const built = join(crate, "target/pkg");
  // Panic messages name source files, which must not say where this machine keeps them.
  const cargoHome = process.env.CARGO_HOME ?? join(homedir(), ".cargo");
  const metadata = JSON.parse(execFileSync("cargo", ["metadata", "--format-version=1", "--locked"], { cwd: crate }));
  const registries = new Set(metadata.packages.filter((p) => p.source).map((p) => join(p.manifest_path, "../..")));
  const sysroot = execFileSync("rustc", ["--print", "sysroot"], { encoding: "utf8" }).trim();
  const remaps = [`${sysroot}=rust`, `${cargoHome}=cargo`, ...[...registries].map((folder) => `${folder}=crates`)];
  const flags = ["-Ctarget-feature=+simd128", ...remaps.map((remap) => `--remap-path-prefix=${remap}`)];
  const options = ["--release", "--target", "bundler", "--mode", "no-install", "--no-pack", "--no-typescript"];
  execFileSync("wasm-pack", ["build", ...options, "--out-dir", built, "--out-name", "text", "--", "--locked"], {
    cwd: crate,
    stdio: "inherit",
    env: { ...process.env, CARGO_ENCODED_RUSTFLAGS: flags.join("\x1f") },
  });
  mkdirSync(out, { recursive: true });
  copyFileSync(join(built, "text_bg.js"), join(out, "text_bg.js"));
  const wasmOpt = join(root, "node_modules/binaryen/bin/wasm-opt");
  const files = [join(built, "text_bg.wasm"), "-o", join(out, "text_bg.wasm")];
  execFileSync(process.execPath, [wasmOpt, "-O3", "--strip-debug", ...files], { stdio: "inherit" });
  writeFileSync(join(out, STAMP), `${digest(sources)}\n`);
}

const { values } = parseArgs({ options: { check: { type: "boolean" }, out: { type: "string" } } });
if (!values.check) build(values.out ?? join(root, "rust-ops/pkg"));
else if (readStamp(`rust-ops/pkg/${STAMP}`) !== digest(sources)) {
  console.error("rust-ops/pkg is older than its source. Run `npm run build:rust` and commit the result.");
  process.exit(1);
}
