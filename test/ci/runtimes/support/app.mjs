// Makes a user's project in a temporary folder: the packed tarball installed, with the suite and examples beside it.
import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const here = fileURLToPath(new URL("..", import.meta.url));
const repository = join(here, "../../..");

/** Rejects unless the command ends by itself with status 0. */
export function run([command, ...args], cwd) {
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1", NO_COLOR: "1" };
  delete env.NODE_TEST_CONTEXT;
  return promisify(execFile)(command, args, { cwd, env, timeout: 90_000, killSignal: "SIGKILL" });
}

/** Gives a folder that holds the project as `app`. Its other subfolders can reach no node_modules. */
export async function createWorkspace() {
  const workspace = realpathSync(mkdtempSync(join(tmpdir(), "millrace-runtimes-")));
  const app = join(workspace, "app");
  cpSync(join(here, "app"), app, { recursive: true });
  cpSync(join(repository, "examples"), join(app, "examples"), { recursive: true });
  writeFileSync(join(app, "package.json"), JSON.stringify({ private: true, type: "module" }));

  const { stdout } = await run(["npm", "pack", "--ignore-scripts", "--json", "--pack-destination", app], repository);
  await run(["npm", "install", "--ignore-scripts", "--prefer-offline", `./${JSON.parse(stdout)[0].filename}`], app);
  for (const name of ["zod", "@cfworker/json-schema"]) {
    cpSync(join(here, "node_modules", name), join(app, "node_modules", name), { recursive: true });
  }

  for (const name of ["js-tiktoken", "base64-js"]) {
    cpSync(join(repository, "node_modules", name), join(app, "node_modules", name), { recursive: true });
  }

  // The conformance cases, as one module, since some runtimes have no files to read.
  for (const name of ["conformance.mjs", "ops.mjs"]) cpSync(join(repository, "spec", name), join(app, "spec", name));
  const cases = readdirSync(join(repository, "spec/cases")).map((file) => [
    file,
    readFileSync(join(repository, "spec/cases", file), "utf8"),
  ]);
  writeFileSync(join(app, "spec/cases.js"), `export default ${JSON.stringify(cases)};\n`);

  const wasm = join(app, "fixtures/user.wasm");
  const asc = [process.execPath, join(repository, "node_modules/assemblyscript/bin/asc.js")];
  await run([...asc, "support/user-module.ts", "--bindings", "raw", "--optimize", "--outFile", wasm], here);
  writeFileSync(join(app, "fixtures/user-bytes.js"), `export default new Uint8Array([${[...readFileSync(wasm)]}]);\n`);
  return workspace;
}
