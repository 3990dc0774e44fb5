import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // These need more than Node and npm. `.ci/run` runs them with their own configurations.
    exclude: ["test/ci/**"],
    globalSetup: "test/fixtures/build.ts",
    testTimeout: 60_000,
    hookTimeout: 60_000,
    execArgv: ["--expose-gc"],
    // Tests import the built package by name and Node loads it, so its workers and WASM files are the real ones.
    server: { deps: { external: [/\/dist\//] } },
  },
});
