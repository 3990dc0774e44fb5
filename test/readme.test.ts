import { readFileSync, writeFileSync } from "node:fs";
import { expect, test, vi } from "vitest";

test("the README's example prints what it says", async () => {
  const example = new URL("./fixtures/built/readme.ts", import.meta.url);
  writeFileSync(example, readFileSync("README.md", "utf8").match(/```ts\n(.*?)```/s)![1]);
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  await import(example.href);
  expect(log.mock.calls).toEqual([[{ counts: [4, 5] }]]);
});
