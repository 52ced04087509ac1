// These tests need scripts/build-releases.sh, so their names keep them out of `npm test`.

import { join } from "node:path";
import { defineConfig } from "vitest/config";
import common from "../../vitest.config.ts";

const { setupFiles, testTimeout, hookTimeout } = common.test;

export default defineConfig({
  root: join(import.meta.dirname, "../.."),
  test: {
    include: ["tests/releases/*.compat.ts"],
    setupFiles,
    testTimeout,
    hookTimeout,
    maxWorkers: 3,
    // Loading the support code anew for each file would take longer than some files do.
    isolate: false,
  },
});
