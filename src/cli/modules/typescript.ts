/** Turns one TypeScript file into JavaScript, with the transformer that later versions of Node have built in. */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { decode } from "../../support/documents/decode.js";

interface SyntaxProblem {
  readonly message: string;
  readonly startLine?: number;
  readonly startColumn?: number;
}

const require = createRequire(import.meta.url);

export function transpile(url: string): string {
  const { transformSync } = require("@swc/wasm-typescript") as typeof import("@swc/wasm-typescript");
  const file = fileURLToPath(url);
  const source = decode(readFileSync(file));
  try {
    const { code, map = "" } = transformSync(source, {
      mode: "transform",
      module: true,
      sourceMap: true,
      filename: url,
    });
    return `${code}\n//# sourceMappingURL=data:application/json;base64,${Buffer.from(map).toString("base64")}`;
  } catch (problem) {
    const { message, startLine = 1, startColumn = 0 } = problem as SyntaxProblem;
    throw new SyntaxError(`Syntax error in ${file} at line ${startLine}, column ${startColumn + 1}: ${message}`);
  }
}
