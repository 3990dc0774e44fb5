import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/ci/durability/*.test.ts"],
    // Some tests stop the server that all of them share.
    fileParallelism: false,
    reporters: "verbose",
    testTimeout: 180_000,
    execArgv: ["--expose-gc"],
    server: { deps: { external: [/\/dist\//] } },
  },
});
