import * as glue from "./build/op.js";
import wasm from "./build/op.wasm";

/** workerd has no files and compiles nothing during a request, so there the op is imported. */
export const compiled = { wasm, glue };
