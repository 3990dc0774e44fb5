import { defineConfig } from "vitest/config";

// It stops the server and ends every store's connections, so it runs after the others.
const ALONE = "test/ci/durability/connections.test.ts";

export default defineConfig({
  test: {
    reporters: "verbose",
    maxWorkers: 3,
    testTimeout: 300_000,
    hookTimeout: 60_000,
    execArgv: ["--expose-gc"],
    server: { deps: { external: [/\/dist\//] } },
    projects: [
      { extends: true, test: { name: "together", include: ["test/ci/durability/*.test.ts"], exclude: [ALONE] } },
      { extends: true, test: { name: "alone", include: [ALONE], sequence: { groupOrder: 1 } } },
    ],
  },
});
