import { DatabaseSync } from "node:sqlite";
import { sqliteStore } from "millrace/sqlite";
import { expect, test, vi } from "vitest";
import { temporaryFile } from "../../../journal/helpers.js";

test("on Node 24, the store goes through node:sqlite", async () => {
  expect(process.version).toMatch(/^v24\./);
  const prepare = vi.spyOn(DatabaseSync.prototype, "prepare");
  await using store = sqliteStore(temporaryFile());
  expect(await store.runs()).toEqual([]);
  expect(prepare).toHaveBeenCalledWith(expect.stringContaining("FROM millrace_runs"));
});
