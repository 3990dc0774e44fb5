import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { graphs } from "../spec/graphs.mjs";
import { engineFor } from "./helpers.js";

const plain = (value) => JSON.parse(JSON.stringify(value, (_, part) => (ArrayBuffer.isView(part) ? [...part] : part)));

describe.each([
  { path: "TypeScript", options: { compute: "ts" }, placement: "auto" },
  { path: "WASM inline", options: { threads: 0 }, placement: "auto" },
  { path: "WASM pool", options: { threads: 2 }, placement: "pool" },
])("on $path", ({ options, placement }) => {
  test.each(readdirSync("spec/cases"))("%s", async (file) => {
    const { graph, runs } = JSON.parse(readFileSync(`spec/cases/${file}`, "utf8"));
    const engine = engineFor(options);
    for (const { input, ...expected } of runs) {
      const ending = await engine.run(graphs[graph](placement), input).then(
        (output) => ({ output: plain(output) }),
        ({ code }) => ({ error: code }),
      );
      expect(ending).toEqual(expected);
    }
  });
});
