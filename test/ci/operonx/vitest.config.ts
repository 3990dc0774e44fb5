import { defineConfig } from "vitest/config";

export default defineConfig({
  test: { include: ["test/ci/operonx/*.test.ts"], testTimeout: 120_000, server: { deps: { external: [/\/dist\//] } } },
});
