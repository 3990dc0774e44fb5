import { sqliteStore } from "millrace/sqlite";
import { describeStore } from "./conformance.js";
import { temporaryFile } from "./helpers.js";

describeStore("SQLite", () => {
  const path = temporaryFile();
  return () => sqliteStore(path);
});
