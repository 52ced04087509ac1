import { expect, onTestFinished, test, vi } from "vitest";
import { withListed } from "../../../orchestrator/runs/plan/plan.ts";
import { Planner } from "../../../orchestrator/runs/plan/planner.ts";
import { BlobStore } from "../../../shared/content/blob-store.ts";
import { capture } from "../../../shared/content/capture.ts";
import { StatCache } from "../../../shared/content/stat-cache.ts";
import { send } from "../../../shared/content/transfer.ts";
import { OverLimit, UsageError } from "../../../shared/errors/errors.ts";
import { NothingSelected } from "../../../shared/runs/ending.ts";
import { owned } from "../../support/cleanup.ts";
import { endlessProject } from "../../support/endless-project.ts";
import { folderWith, host, sdkFiles, tempFolder } from "../../support/files.ts";

/** Returns a function that plans a snapshot of some files. */
function plannerWith(environment = {}, isServing = true) {
  for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const blobs = owned(new BlobStore(tempFolder()));
  const planner = owned(new Planner(blobs, new StatCache(), isServing));
  return async (
    files,
    { names = ["sh"], selectors = [], signal = new AbortController().signal, kind = "try" } = {},
  ) => {
    const snapshot = capture(folderWith(files), [""]);
    await send(snapshot, blobs);
    const targets = names.map((configuration) => ({
      configuration,
      selectors,
      vm: { path: "vm" },
    }));
    return planner.plan({ kind, targets, tests: [], source: snapshot.digest, host }, signal);
  };
}

const shell = (keys = "") =>
  `suites: { t: { path: t, include: "*.sh"${keys} } }\ntoolchains: { sh: { vm: sh } }`;
const small = { "farm.yaml": shell(), "t/a.sh": "" };
const threads = () => process.report.getReport().workers.length;

test("a thread gives the cases that planning in place does, whether they are kept or made again", async () => {
  const files = sdkFiles({
    "tests/lib/a_test.dart": "",
    "tests/lib/b_test.dart": "",
    "tests/lib/c_test.dart": "// VMOptions=--a\n// VMOptions=--b\nbad //# 01: compile-time error",
    "tests/lib/d_test.dart": "import 'dart:io';",
    "tests/lib/e_test.dart": "",
    "tests/lib/lib.status": "b_test: Slow, RuntimeError\n[ $mode == debug ]\ne_test: Skip",
  });
  const read = async (isServing) => {
    const planOf = plannerWith({ FARM_CASES_AT_ONCE: "1" }, isServing);
    const plan = await planOf(files, { names: ["vm-release", "vm-debug"], selectors: ["lib"] });
    const loaded = await Promise.all(plan.configurations.map(({ load }) => load()));
    return {
      digest: plan.digest,
      cases: loaded.flatMap(({ cases }) =>
        cases.map((each) => ({ ...each, generated: Buffer.concat(each.generated ?? []) })),
      ),
      absences: ["lib/e_test", "lib/gone_test", "other/a_test"].map(
        (name) => loaded[1].absenceOf(name)?.actual,
      ),
      imports: await plan.importsOf(["tests/lib/a_test.dart", "tests/lib/d_test.dart"]),
    };
  };
  const onThread = await read(true);
  expect(onThread).toEqual(await read(false));
  expect([onThread.cases.length, onThread.absences]).toEqual([
    15,
    ["Skipped", "Deleted", undefined],
  ]);
  expect(onThread.cases[1]).toMatchObject({ name: "lib/b_test", status: ["Slow", "RuntimeError"] });
});

test("a list is read on the thread, and its cases join the plan", async () => {
  const plan = await plannerWith()({ "farm.yaml": shell(", preset: libtest"), "t/a.sh": "" });
  const lines = await plan.ask("readList", "sh", "t", "a::b: test\nc: test\n2 tests\n");
  const [{ load }] = (await withListed(plan, "sh", { t: lines })).configurations;
  expect((await load()).cases.map(({ name }) => name)).toEqual(["t/a/b", "t/c"]);
});

test("the faults of a project keep their classes", async () => {
  const planOf = plannerWith();
  await expect(planOf(small, { selectors: ["t/none"] })).rejects.toBeInstanceOf(NothingSelected);
  const error = await planOf({ "farm.yaml": "suites: 3" }).catch((thrown) => thrown);
  expect([error.constructor, error.message]).toEqual([
    UsageError,
    expect.stringContaining("farm.yaml:1"),
  ]);
});

test("a plan that never ends holds up no other, and cancelling ends its thread", async () => {
  const planOf = plannerWith();
  const stopping = new AbortController();
  const endless = planOf(endlessProject, { signal: stopping.signal }).catch((error) => error);
  await expect.poll(threads, { timeout: 60_000 }).toBe(1);
  expect([(await planOf(small)).size, threads()]).toEqual([1, 2]);
  stopping.abort("cancelled");
  expect([await endless, threads()]).toEqual(["cancelled", 1]);
});

test("the time limit ends such a plan, and is named", async () => {
  const error = await plannerWith({ FARM_PLANNING_SECONDS: "0.5" })(endlessProject).catch(
    (thrown) => thrown,
  );
  expect([error.constructor, threads()]).toEqual([OverLimit, 0]);
  expect(error.message).toContain("the farm's limit of 0.5 seconds");
});

test("a thread that runs out of memory is replaced, and the file that it was at is named", async () => {
  const planOf = plannerWith({ FARM_LIMITS: "reading-mb=64" });
  const huge = { ...small, "t/t.status": "a: Pass\n".repeat(2_000_000) };
  await expect(planOf(huge)).rejects.toThrow(/At t\/t.status, .* limit of 64 MB of memory/);
  expect((await planOf(small)).size).toBe(1);
});

test("plans that never end take threads neither from a recorded run nor from a light one", async () => {
  const planOf = plannerWith();
  const stopping = new AbortController();
  const endless = [1, 2, 3, 4].map(() =>
    planOf(endlessProject, { signal: stopping.signal }).catch((error) => error),
  );
  await expect.poll(threads, { timeout: 60_000 }).toBe(3);
  expect((await planOf(small, { kind: "recorded" })).size).toBe(1);
  expect((await planOf(small)).size).toBe(1);
  stopping.abort("cancelled");
  expect(await Promise.all(endless)).toEqual(Array(4).fill("cancelled"));
});

test("the sections of a multitest share their memory, also across threads", async () => {
  const keys = Array.from({ length: 500 }, (_, at) => `: //# k${at}: ok\n`).join("");
  const plan = await plannerWith()({ ...small, "t/a.sh": keys + "# shared\n".repeat(10_000) });
  const { cases } = await plan.configurations[0].load();
  const buffers = new Set(cases.flatMap(({ generated }) => generated.map(({ buffer }) => buffer)));
  expect([cases.length, buffers.size]).toEqual([501, 2]);
});
