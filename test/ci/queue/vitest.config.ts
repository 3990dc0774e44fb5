import { defineConfig } from "vitest/config";

// It restarts the servers, so it runs after the others.
const ALONE = "test/ci/queue/faults.test.ts";

export default defineConfig({
  test: {
    reporters: "verbose",
    maxWorkers: 2,
    testTimeout: 600_000,
    hookTimeout: 60_000,
    server: { deps: { external: [/\/dist\//] } },
    projects: [
      { extends: true, test: { name: "together", include: ["test/ci/queue/*.test.ts"], exclude: [ALONE] } },
      { extends: true, test: { name: "alone", include: [ALONE], sequence: { groupOrder: 1 } } },
    ],
  },
});
