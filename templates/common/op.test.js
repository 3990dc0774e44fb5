import assert from "node:assert/strict";
import { test } from "node:test";
import { createEngine } from "millrace";
import { __IDENTIFIER__ } from "./index.js";

for (const compute of ["wasm", "ts"]) {
  test(`__NAME__ averages each window on the ${compute} path`, async () => {
    const signal = new Float32Array([0, 3, 6, -9, -9, -9, 0, 3]);
    const result = await createEngine({ compute }).run(__IDENTIFIER__, { signal, settings: { radius: 1, label: "é" } });
    assert.deepEqual(result, { label: "é, smoothed", smoothed: new Float32Array([3, 0, -4, -9, -6, -2]), peak: 9 });
  });
}
