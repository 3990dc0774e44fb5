/** With `declaration: true`, an exported value's type must be one that the user's own imports can name. */
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";

const project = mkdtempSync(join(tmpdir(), "millrace-declarations-"));
const subpaths = Object.keys(JSON.parse(readFileSync("package.json", "utf8")).exports)
  .filter((subpath) => subpath !== "." && subpath !== "./package.json")
  .map((subpath) => subpath.slice(2));

beforeAll(() => {
  // A copy, since through a link the compiler would name any type by its real path.
  const installed = join(project, "node_modules/millrace");
  mkdirSync(installed, { recursive: true });
  cpSync("package.json", join(installed, "package.json"));
  cpSync("dist", join(installed, "dist"), { recursive: true, filter: (file) => !/\.(js|map|wasm)$/.test(file) });
  for (const scope of ["@types", "@standard-schema"]) {
    symlinkSync(resolve("node_modules", scope), join(project, "node_modules", scope), "junction");
  }
});
afterAll(() => rmSync(project, { recursive: true }));

test.each(subpaths)("what millrace/%s makes can be exported", async (subpath) => {
  const specifier = `millrace/${subpath}`;
  const exported = Object.entries(await import(/* @vite-ignore */ specifier)).map(([name, value]) => {
    const isCalled = typeof value === "function" && /^[a-z]/.test(name);
    return `export const _${name} = ${isCalled ? `resultOf(entry.${name})` : `entry.${name}`};`;
  });
  const source = `import "millrace"; import * as entry from "${specifier}";
    declare function resultOf<Result>(maker: (...args: never[]) => Result): Awaited<Result>;
    ${exported.join("\n")}`;
  writeFileSync(join(project, `${subpath}.mts`), source);
  const flags = "--strict --declaration --noEmit --skipLibCheck --module nodenext --types node".split(" ");
  const args = [resolve("node_modules/typescript/bin/tsc"), ...flags, `${subpath}.mts`];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: project }).catch((error) => ({
    stdout: `${error.stdout}${error.message}`,
  }));
  expect(stdout).toBe("");
});
