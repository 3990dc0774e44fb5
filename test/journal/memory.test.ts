import { createStore, memoryStore } from "millrace/journal";
import { expect, test } from "vitest";
import { describeStore } from "./conformance.js";

describeStore("memory", () => {
  const store = memoryStore();
  return () => store;
});

test("a backend of one's own is refused for the methods that it lacks", () => {
  expect(() => createStore({ name: "mine", lock() {} } as never)).toThrow(/has no "unlock", "append"/);
});
