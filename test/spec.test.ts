import { readdirSync, readFileSync } from "node:fs";
import { loadGraph, packGraph, parseDocument, runCase } from "millrace/spec";
import { afterAll, describe, expect, test } from "vitest";
import { z } from "zod";
import { engineOn, PATHS, problemsIn, registry } from "../spec/conformance.mjs";
import { jsonSchema } from "../src/formats/spec/schema.js";
import { engineFor } from "./helpers.js";

const cases = readdirSync("spec/cases").map((file) => ({
  file,
  document: parseDocument(readFileSync(`spec/cases/${file}`), file),
}));
const loadable = cases.filter(({ document }) => document.runs !== undefined);

describe.each(PATHS)("on $path", (path) => {
  const engine = engineOn(path);
  afterAll(() => engine.close());

  test.each(cases)("$file", async ({ document }) => {
    expect(await problemsIn(document, engine, path.placement)).toEqual([]);
  });

  test("the kernels ran where they should", () => {
    const { inlineCalls, pooledCalls } = engine.stats();
    expect([inlineCalls > 0, pooledCalls > 0]).toEqual([path.placement !== "pool", path.placement === "pool"]);
  });
});

test.each(loadable.filter(({ document }) => !/"(answers|error":"PAUSED)/.test(JSON.stringify(document.runs))))(
  "$file gives the same with no store",
  async ({ document }) => {
    expect(await runCase(document, { engine: engineFor({ threads: 0 }), registry })).toEqual(
      document.runs.map(() => ({ passed: true })),
    );
  },
);

describe("packed", () => {
  const schema = JSON.parse(readFileSync("spec/millrace.schema.json", "utf8"));
  const validator = z.fromJSONSchema(schema);
  const engine = engineOn(PATHS[1]);
  afterAll(() => engine.close());

  test.each(loadable)("$file fits the JSON Schema, packs to itself and runs alike", async ({ document }) => {
    const packed = JSON.parse(JSON.stringify(packGraph(loadGraph(document.graph, { registry }), { registry })));
    expect(packGraph(loadGraph(packed, { registry }), { registry })).toStrictEqual(packed);
    expect([validator.safeParse(document.graph).error, validator.safeParse(packed).error]).toEqual([
      undefined,
      undefined,
    ]);
    expect(await problemsIn({ ...document, graph: packed }, engine, "auto")).toEqual([]);
  });

  test("the JSON Schema is up to date, and refuses a misspelt field", () => {
    expect(schema).toEqual(jsonSchema());
    expect(validator.safeParse(cases.find(({ file }) => file === "bad-field.yaml")!.document.graph).success).toBe(
      false,
    );
  });
});
