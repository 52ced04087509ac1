import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** All that runs in the tests' own process, and one file that goes through the command line. */
const quick = ["tests/unit/**/*.test.ts", "tests/cli/usage.test.ts"];

// The tests start thousands of short Node processes, and in a virtual machine each page fault is
// dear. One heap that grows by huge pages, and is kept, saves a sixth of their time.
process.env.GLIBC_TUNABLES ??= [
  "hugetlb=1",
  "arena_max=1",
  "top_pad=16777216",
  "mmap_threshold=33554432",
  "trim_threshold=67108864",
]
  .map((setting) => `glibc.malloc.${setting}`)
  .join(":");

/** The longest files, which must not be left for the end. The rest go by their folders. */
const order = [
  "/dart-toolchains",
  "/install.",
  "/docker-farm.",
  "/faults.",
  "/same-verdict.",
  "/tests/model/",
  "/dart-web.",
  "/dart-jit.",
  "/flakes.",
  "/tests/e2e/",
  "/tests/cli/",
];

/** Long files start first, so that short ones fill both cores at the end. */
class LongFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    // A worker is kept only for a file of its own project, so each project's files stay together.
    const rank = ({ moduleId, project }: TestSpecification): number =>
      project.name === "quick"
        ? order.length + 1
        : [...order, "/"].findIndex((part) => moduleId.includes(part));
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    setupFiles: ["tests/support/setup.ts"],
    // Generous, because these limits only catch hangs. No test asserts on speed.
    testTimeout: 600_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 90_000 } },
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
