import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const built = (path: string) => fileURLToPath(new URL(`../../../dist/${path}/index.js`, import.meta.url));

export default defineConfig({
  // This folder has a package.json of its own, so the package cannot be found by its name from here.
  resolve: {
    alias: [
      { find: /^millrace$/, replacement: built(".") },
      { find: /^millrace\/(ai|rag|ops|journal)$/, replacement: built("$1") },
    ],
  },
  test: {
    include: ["test/ci/models/*.test.ts"],
    reporters: "verbose",
    // A model takes every core.
    maxWorkers: 1,
    testTimeout: 300_000,
    hookTimeout: 300_000,
    server: { deps: { external: [/\/dist\//] } },
  },
});
