import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/ci/durability/node24/*.test.ts", "test/journal/{sqlite,faults,crash,v1}.test.ts"],
    testTimeout: 60_000,
    execArgv: ["--expose-gc"],
    server: { deps: { external: [/\/dist\//] } },
  },
});
