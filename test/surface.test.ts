/** What is public stays as surface/ records it, and is documented. */
import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

test("exports, commands, routes and error codes match the snapshot, and every export has a doc comment", () => {
  const { stdout, stderr, status } = spawnSync(process.execPath, ["scripts/surface.mjs"], { encoding: "utf8" });
  expect(stdout + stderr).toBe("");
  expect(status).toBe(0);
});
