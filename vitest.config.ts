import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** All that runs in the tests' own process, and one file that goes through the command line. */
const quick = ["tests/unit/**/*.test.ts", "tests/cli/submit.test.ts"];

// The tests start thousands of short Node processes, and in a virtual machine each page fault is
// dear. One heap that grows by huge pages saves a sixth of their time.
process.env.GLIBC_TUNABLES ??= ["hugetlb=1", "arena_max=1", "top_pad=16777216"]
  .map((setting) => `glibc.malloc.${setting}`)
  .join(":");

/** Long files start first, so that short ones fill both cores at the end. */
class LongFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number =>
      ["/tests/e2e/", "/tests/cli/", "/"].findIndex((folder) => moduleId.includes(folder));
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    setupFiles: ["tests/support/setup.ts"],
    // Generous, because these limits only catch hangs. No test asserts on speed.
    testTimeout: 600_000,
    hookTimeout: 240_000,
    // Files share their worker's loaded modules, and its resident commands.
    isolate: false,
    maxWorkers: 4,
    sequence: { sequencer: LongFirst },
    projects: [
      { extends: true, test: { name: "quick", include: quick } },
      { extends: true, test: { name: "slow", include: ["tests/**/*.test.ts"], exclude: quick } },
    ],
  },
});
