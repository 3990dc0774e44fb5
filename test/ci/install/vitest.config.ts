import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/ci/install/*.test.ts"],
    globalSetup: "test/ci/install/pack.ts",
    reporters: "verbose",
    // Much of the time goes on waiting for the registry.
    maxWorkers: 2,
    testTimeout: 900_000,
    hookTimeout: 300_000,
    server: { deps: { external: [/\/dist\//] } },
  },
});
