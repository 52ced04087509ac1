import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["tests/**/*.test.ts"],
    setupFiles: ["tests/support/setup.ts"],
    // Generous, because these limits only catch hangs. No test asserts on speed.
    testTimeout: 600_000,
    hookTimeout: 240_000,
    maxWorkers: 4,
  },
});
