import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { findQuickTests } from "./test/support/quick-tests.js";

const quickTests = findQuickTests(fileURLToPath(new URL(".", import.meta.url)));

export default defineConfig({
  test: {
    reporters: ["default", "./test/support/skip-reporter.ts"],
    // Most tests wait for real processes and real servers.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    projects: [
      {
        extends: true,
        test: { name: "quick", include: quickTests, setupFiles: ["test/support/no-postgres-setup.ts"] },
      },
      {
        extends: true,
        test: {
          name: "slow",
          include: ["test/**/*.test.ts"],
          exclude: quickTests,
          globalSetup: ["test/support/postgres-setup.ts"],
        },
      },
    ],
  },
});
