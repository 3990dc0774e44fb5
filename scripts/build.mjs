// Installs dependencies and builds `dist`, skipping whatever is up to date. It needs only Node and npm.
// All output goes to stderr, so that `npm start -- --json` prints nothing but JSON.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { digest, readStamp, root } from "./digest.mjs";
import { writeKernelLoaders } from "./kernel-loaders.mjs";
import { CARRIED } from "./layout.mjs";

/** @param {string} command @param {string[]} args */
function run(command, args) {
  const shell = command === "npm" && process.platform === "win32";
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ["ignore", 2, 2], shell });
  if (status === 0) return;
  console.error(`Failed: ${command} ${args.join(" ")}${error ? ` (${error.message})` : ""}`);
  process.exit(status ?? 1);
}

/** @param {string} path */
function readJson(path) {
  return existsSync(join(root, path)) ? JSON.parse(readFileSync(join(root, path), "utf8")) : undefined;
}

/** @param {string} name @param {string} bin @param {string[]} args */
function tool(name, bin, args) {
  run(process.execPath, [join("node_modules", name, readJson(`node_modules/${name}/package.json`).bin[bin]), ...args]);
}

/** @param {string} name */
function script(name) {
  run(process.execPath, [`scripts/${name}.mjs`]);
}

/** @param {string} name @param {string[]} inputs @param {() => void} build */
function whenChanged(name, inputs, build) {
  const stamp = `dist/.stamps/${name}`;
  const current = digest(inputs);
  if (readStamp(stamp) === current) return;
  console.error(`Building ${name}...`);
  mkdirSync(join(root, "dist/.stamps"), { recursive: true });
  rmSync(join(root, stamp), { force: true });
  build();
  writeFileSync(join(root, stamp), current);
}

const { dependencies, devDependencies } = readJson("package.json");
const wanted = Object.entries({ ...dependencies, ...devDependencies });
if (wanted.some(([name, version]) => readJson(`node_modules/${name}/package.json`)?.version !== version)) {
  console.error("Installing dependencies...");
  run("npm", ["ci", "--include=dev", "--ignore-scripts"]);
}

whenChanged("kernels", ["wasm", "asconfig.json", "node_modules/assemblyscript/package.json"], () => script("kernels"));

whenChanged("loaders", ["dist/.stamps/kernels", "rust-ops/pkg", "scripts/kernel-loaders.mjs"], writeKernelLoaders);

const carried = CARRIED.map((name) => `node_modules/${name}/package.json`);
whenChanged("vendor", [...carried, "scripts/vendor.mjs", "scripts/layout.mjs"], () => script("vendor"));

const steps = ["viewer-page", "bundle", "declarations", "layout"].map((name) => `scripts/${name}.mjs`);
whenChanged("typescript", ["src", ...steps, "tsconfig.json", "package.json", "dist/.stamps/loaders"], () => {
  for (const name of readdirSync(join(root, "dist"))) {
    if (![".stamps", "wasm", "vendor"].includes(name)) rmSync(join(root, "dist", name), { recursive: true });
  }
  tool("typescript", "tsc", []);
  for (const name of ["viewer-page", "bundle", "declarations"]) script(name);
});
