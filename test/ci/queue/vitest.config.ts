import { defineConfig } from "vitest/config";

// They restart the servers, so they run after the others, one at a time.
const ALONE = ["test/ci/queue/faults.test.ts", "test/ci/queue/transfers.test.ts"];

export default defineConfig({
  test: {
    reporters: "verbose",
    maxWorkers: 2,
    testTimeout: 600_000,
    hookTimeout: 60_000,
    server: { deps: { external: [/\/dist\//] } },
    projects: [
      { extends: true, test: { name: "together", include: ["test/ci/queue/*.test.ts"], exclude: ALONE } },
      { extends: true, test: { name: "alone", include: ALONE, maxWorkers: 1, sequence: { groupOrder: 1 } } },
    ],
  },
});
