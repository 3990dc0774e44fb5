import { memoryStore } from "millrace/journal";
import { describeStore } from "./conformance.js";

describeStore("memory", () => {
  const store = memoryStore();
  return () => store;
});
