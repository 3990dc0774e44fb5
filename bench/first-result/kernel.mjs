import { createEngine } from "millrace";
import { matmul } from "millrace/ops";

const ones = (rows, cols) => ({ data: new Float32Array(rows * cols).fill(1), rows, cols });
const { product } = await createEngine().run(matmul, { a: ones(32, 3), b: ones(3, 32) });
process.exitCode = product.data[0];
