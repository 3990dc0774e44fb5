// Installs Operonx's Python engine and Rust runtime, and drives each in a process of its own.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { digest, readStamp, root } from "../../../scripts/digest.mjs";

const FOLDER = "bench/rivals/operonx";
const cwd = join(root, FOLDER);
const isWindows = process.platform === "win32";
const systemPython = isWindows ? "python" : "python3";
const python = join(cwd, ".venv", isWindows ? "Scripts/python" : "bin/python");

/** The patterns as the Python side serialises them, by name. */
export const bundle = join(cwd, ".venv/patterns.json");

const COMMANDS = {
  python: [python, "main.py"],
  rust: [join(cwd, "target/release/operonx-patterns"), bundle],
};

/** @param {string} command @param {...string} args */
function execute(command, ...args) {
  execFileSync(command, args, { cwd, stdio: ["ignore", 2, 2] });
}

/** @param {string} stamp @param {string[]} sources @param {() => void} build */
function whenChanged(stamp, sources, build) {
  const wanted = digest(sources.map((source) => `${FOLDER}/${source}`));
  if (readStamp(`${FOLDER}/${stamp}`) === wanted) return;
  build();
  writeFileSync(join(cwd, stamp), wanted);
}

/** @returns {string[]} the tools that `install` needs and this machine lacks */
export function missingTools() {
  const probes = {
    "Python 3.10 or later with venv": [systemPython, "-c", "import ensurepip, sys; assert sys.version_info >= (3, 10)"],
    "cargo (a current stable Rust)": ["cargo", "--version"],
  };
  return Object.entries(probes)
    .filter(([, [command, ...args]]) => spawnSync(command, args).status !== 0)
    .map(([tool]) => tool);
}

/** Builds whatever is missing or out of date, and serialises the patterns. @param {string[]} patterns */
export function install(patterns) {
  whenChanged(".venv/.installed", ["requirements.txt"], () => {
    execute(systemPython, "-m", "venv", "--clear", ".venv");
    execute(python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", "requirements.txt");
  });
  whenChanged("target/.built", ["Cargo.toml", "Cargo.lock", "src"], () => {
    execute("cargo", "build", "--release", "--locked", "--target-dir", "target");
  });
  const targets = patterns.map((pattern) => `patterns::${pattern}`);
  writeFileSync(
    bundle,
    execFileSync(python, ["-m", "operonx.tools.pack", "--no-bootstrap", ...targets], { cwd, maxBuffer: 2 ** 26 }),
  );
}

/**
 * Starts one runtime on one pattern. It times itself, and ends when this process does.
 * @param {"python" | "rust"} runtime @param {string} pattern @param {object} inputs
 * @returns {Promise<{ result: object, traces: number[], sample: (ms: number) => Promise<number> }>}
 */
export async function start(runtime, pattern, inputs) {
  const [command, ...args] = COMMANDS[runtime];
  const child = spawn(command, [...args, pattern, JSON.stringify(inputs)], { cwd, stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const answer = async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error(`Operonx's ${runtime} runtime stopped during ${pattern}.`);
    return JSON.parse(value);
  };
  const sample = (ms) => {
    child.stdin.write(`${ms}\n`);
    return answer();
  };
  return { ...(await answer()), sample };
}
