/** What is public stays as surface/ records it, and is documented. */
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

test("exports, commands, routes and error codes match the snapshot, and every export has a doc comment", () => {
  const { stdout, stderr, status } = spawnSync(process.execPath, ["scripts/surface.mjs"], { encoding: "utf8" });
  expect(stdout + stderr).toBe("");
  expect(status).toBe(0);
});

const codesIn = (text: string) => [...new Set(text.match(/\b[A-Z][A-Z_]{4,}\b/g))].sort();
const codes = codesIn(readFileSync("surface/errors.txt", "utf8"));

test("docs/errors.md lists exactly the codes that exist", () => {
  const firstCells = readFileSync("docs/errors.md", "utf8").match(/^\|[^|]*/gm)!;
  expect(codesIn(firstCells.join())).toEqual(codes);
});

test("every code is given somewhere", () => {
  const files = readdirSync("src", { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".ts"));
  const source = files.map((file) => readFileSync(`src/${file}`, "utf8").replace(/^ *\| "\w+";?$/gm, "")).join();
  expect(codes.filter((code) => !source.includes(`"${code}"`))).toEqual([]);
});
