// A user's first five minutes, in an empty folder, from the packed tarball. It needs the Rust tools on PATH.
import { spawnSync } from "node:child_process";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";

const folder = mkdtempSync(join(tmpdir(), "millrace-user-"));
const { devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));

function attempt(command: string, args: string[], env = {}) {
  return spawnSync(command, args, { cwd: folder, encoding: "utf8", env: { ...process.env, ...env } });
}

function run(command: string, ...args: string[]) {
  const { status, stdout, stderr } = attempt(command, args);
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

const cli = join(folder, "node_modules/.bin/millrace");
const node = (...args: string[]) => run(process.execPath, ...args);

/** What `millrace build` says when only these tools are on PATH. */
function buildWith(op: string, tools: Record<string, string | undefined>) {
  const bin = mkdtempSync(join(folder, "bin-"));
  for (const [tool, script] of Object.entries(tools)) {
    if (script === undefined) symlinkSync(run("which", tool).trim(), join(bin, tool));
    else writeFileSync(join(bin, tool), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  }
  const { status, stderr } = attempt(process.execPath, [cli, "build", op], { PATH: bin });
  expect(status).toBe(1);
  return stderr;
}

beforeAll(() => {
  const tarball = run("npm", "pack", "--silent", "--ignore-scripts", resolve(".")).trim().split("\n").at(-1);
  writeFileSync(join(folder, "package.json"), '{ "private": true, "type": "commonjs" }');
  run("npm", "install", "--ignore-scripts", `./${tarball}`);
});
afterAll(() => rmSync(folder, { recursive: true }));

test("new-op refuses a bad name or an existing folder, and build an empty project", () => {
  expect(attempt(cli, ["build"]).stderr).toContain('There is no op in "ops"');
  expect(attempt(cli, ["new-op", "../escape", "--lang", "rust"]).stderr).toContain("cannot name an op");
  expect(attempt(cli, ["new-op", "x", "--lang", "go"]).stderr).toContain("assemblyscript, rust");
  expect(existsSync(join(folder, "ops"))).toBe(false);
  mkdirSync(join(folder, "mine/taken"), { recursive: true });
  expect(attempt(cli, ["new-op", "taken", "--lang", "rust", "--dir", "mine"]).stderr).toContain("already exists");
});

test("build says exactly which tool is missing", () => {
  run(cli, "new-op", "delete", "--lang", "assemblyscript");
  run(cli, "new-op", "rust-smooth", "--lang", "rust");
  expect(buildWith("ops/delete", {})).toContain("npm install --save-dev assemblyscript");
  const rust = "ops/rust-smooth";
  expect(buildWith(rust, {})).toContain("cargo is missing");
  expect(buildWith(rust, { cargo: undefined, rustc: "echo /no/such/folder" })).toContain(
    "rustup target add wasm32-unknown-unknown",
  );
  expect(buildWith(rust, { cargo: undefined, rustc: undefined })).toMatch(
    /cargo install wasm-bindgen-cli --version 0\.2\.\d+/,
  );
  expect(buildWith(rust, { cargo: undefined, rustc: undefined, "wasm-bindgen": "echo wasm-bindgen 0.1.0" })).toContain(
    "the one installed is 0.1.0",
  );
  run("npm", "install", "--ignore-scripts", "--save-dev", `assemblyscript@${devDependencies.assemblyscript}`);
});

describe.each([
  {
    name: "delete",
    identifier: "deleteOp",
    source: "assembly/index.ts",
    faults: `export function spin(): void { for (;;) {} }
      export function hoard(): void { const kept: ArrayBuffer[] = []; for (;;) kept.push(new ArrayBuffer(1 << 28)); }`,
  },
  {
    name: "rust-smooth",
    identifier: "rustSmooth",
    source: "src/lib.rs",
    faults: `#[wasm_bindgen] pub fn spin() { loop { std::hint::black_box(0); } }
      #[wasm_bindgen] pub fn hoard() { loop { std::hint::black_box(Vec::<u8>::with_capacity(1 << 28).leak()); } }`,
  },
])("the op $name", ({ name, identifier, source, faults }) => {
  test("builds, passes its test and runs its benchmark", () => {
    expect(run(cli, "build", `ops/${name}`)).toContain("build/op.wasm");
    expect(node("--test", "--test-reporter=tap", `ops/${name}/op.test.js`)).toMatch(/# pass 2\n# fail 0/);
    expect(node(`ops/${name}/bench.js`)).toContain("and the results agree");
  });

  test("is typed", () => {
    const check = `import { createEngine } from "millrace"; import { ${identifier} } from "./ops/${name}/index.js";
      const settings = { radius: 1, label: "" };
      export const peak: number = (await createEngine().run(${identifier}, { signal: new Float32Array(3), settings })).peak;
      // @ts-expect-error
      await createEngine().run(${identifier}, { signal: "text", settings });`;
    writeFileSync(join(folder, "check.mts"), check);
    node(
      resolve("node_modules/typescript/bin/tsc"),
      "--noEmit",
      "--strict",
      "--module",
      "nodenext",
      "--target",
      "esnext",
      "check.mts",
    );
  });

  test("fails only its own call when it panics, loops for ever or runs out of memory, however it is loaded", () => {
    appendFileSync(join(folder, "ops", name, source), faults);
    run(cli, "build", `ops/${name}`);
    const script = `import { readFileSync } from "node:fs"; import { createEngine, wasmOp } from "millrace";
      const [url, glue] = ["op.wasm", "op.js"].map((file) => new URL("./ops/${name}/build/" + file, import.meta.url));
      const signal = new Float32Array([1, 2, 6]);
      const endings = [];
      for (const [wasm, threads] of [[url, 1], [readFileSync(url), 0], [new WebAssembly.Module(readFileSync(url)), 2]]) {
        const engine = createEngine({ threads });
        const call = (name, input, options) => engine.run(wasmOp(name, { wasm, glue, args: Object.keys(input) }), input, options)
          .then(({ peak }) => peak, (error) => error.code + (error.message.match(/: radius must not be negative|\\nradius must not be negative/) ? " with message" : ""));
        const good = () => call("run", { signal, settings: { radius: 1, label: "" } });
        const bad = [call("run", { signal, settings: { radius: -1, label: "" } }), good(), call("hoard", {}), good()];
        endings.push([...(await Promise.all(bad)), threads > 0 ? await call("spin", {}, { timeoutMs: 300 }) : "TIMEOUT", await good()]);
      }
      console.log(JSON.stringify(endings));`;
    writeFileSync(join(folder, "faults.mjs"), script);
    expect(JSON.parse(node("faults.mjs"))).toEqual(
      Array(3).fill(["WASM_TRAP with message", 3, "WASM_TRAP", 3, "TIMEOUT", 3]),
    );
  });
});
