import { createStore, memoryStore } from "millrace/journal";
import { expect, test } from "vitest";
import { describeStore } from "./conformance.js";

describeStore("memory", () => {
  const store = memoryStore();
  return () => store;
});

test("createStore refuses what is not a backend", () => {
  expect(() => createStore("runs.db" as never)).toThrow(/takes a StoreBackend, not .*runs\.db/);
});
