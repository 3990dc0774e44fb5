// Has two kernel modules within reach and uses one.
import { createEngine } from "millrace";
import { fingerprint, matmul } from "millrace/ops";

globalThis.unused = fingerprint;
const a = { data: Float64Array.of(3), rows: 1, cols: 1 };
createEngine({ threads: 0 })
  .run(matmul, { a, b: a })
  .then(({ product }) => product.data[0], String)
  .then(console.log);
