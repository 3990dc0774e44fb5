// What the build's steps and checks share about the package's layout.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./digest.mjs";

/** tsc's output, which is bundled but not packed. */
export const COMPILED = "dist/.compiled";

/** The packages whose code is inside `dist`. Of zod, only what is used is there. */
export const CARRIED = ["@dagrejs/dagre", "@dagrejs/graphlib", "yaml", "zod"];

/** The libraries that are carried whole, by the specifier that imports each. */
export const VENDORED = {
  // Under the "node" condition yaml is CommonJS, and reads the environment for every token, which needs a permission on
  // Deno. Its portable build does neither, but its exports hide that from Node.
  "#yaml": { from: "node_modules/yaml/browser/index.js", to: "dist/vendor/yaml.js" },
  "@dagrejs/dagre": { from: "node_modules/@dagrejs/dagre/dist/dagre.esm.js", to: "dist/vendor/dagre.js" },
};

export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** Each subpath's module, as a path from `src` with no ending. @type {string[]} */
export const entryPoints = Object.values(manifest.exports).flatMap(
  ({ types }) => types?.replace(/^\.\/dist\/|\.d\.ts$/g, "") ?? [],
);

/** @param {string} specifier */
export const packageOf = (specifier) => specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
