import { describe, expect, test } from "vitest";
import { expectRefusal } from "../support/cli.ts";
import { folderWith, shellConfig, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import {
  bothConfigs,
  breaks,
  breaksInDebug,
  expectVerdict,
  feature,
  recordedTeam,
  statusFile,
  team,
  teamYaml,
} from "../support/team.ts";

describe("a test that no longer runs", () => {
  test("is skipped if the suite excludes it, and deleted if it is renamed", async () => {
    const repo = await recordedTeam();
    repo.git("mv", "t/b.sh", "t/renamed.sh");
    repo.commit({ "farm.yaml": teamYaml.replace("path: t,", "path: t, exclude: a.sh,") });
    const lines = ["t/a Pass>Skipped", "t/b Pass>Deleted deleted"];
    await expectVerdict(repo.try(), "red", ...lines);
    await expectVerdict(repo.record(), "red", ...lines);
  });

  test("is skipped if its suite points elsewhere and its file stays", async () => {
    const repo = await recordedTeam({}, ["a"]);
    repo.commit({ "farm.yaml": teamYaml.replace("path: t,", "path: u,"), "u/other.sh": "true\n" });
    await expectVerdict(repo.try(), "red", "t/a Pass>Skipped");
    await expectVerdict(repo.record(), "red", "t/a Pass>Skipped");
  });

  test("is not deleted by being renamed and skipped at once", async () => {
    const repo = await recordedTeam();
    repo.git("mv", "t/b.sh", "t/renamed.sh");
    repo.commit({ ...breaks("b"), ...statusFile("renamed: Skip") });
    await expectVerdict(repo.try(), "red", "t/b Pass>Deleted deleted", "t/renamed Pass>Skipped");
  });

  test("cannot take an unapproved failure with it, at once or after a skip", async () => {
    const repo = await recordedTeam({}, ["a", "b", "c"]);
    repo.commit({ ...breaks("a"), ...breaks("b") });
    await repo.record();
    repo.commit({ "t/a.sh": null, ...statusFile("b: Skip") });
    const lines = ["t/a RuntimeError>Deleted", "t/b RuntimeError>Skipped"];
    await expectVerdict(repo.record(), "red", ...lines);
    repo.commit({ "t/b.sh": null, ...statusFile() });
    await expectVerdict(repo.record(), "red", "t/b Skipped>Deleted");
  });

  test("needs approval if its whole configuration is skipped or dropped", async () => {
    const yaml = teamYaml.replace(`record: [${shellConfig}]`, `record: [${bothConfigs}]`);
    const repo = team({ "farm.yaml": yaml });
    const both = (...args) => repo.submit("-n", bothConfigs, ...args);
    await both("--record");
    repo.commit(breaksInDebug("a"));
    await expectVerdict(both("--record"), "red", "t/a (debug) Pass>RuntimeError");
    const lines = ["t/a (debug) RuntimeError>Skipped", "t/b (debug) Pass>Skipped"];
    repo.branch("drop");
    repo.commit({ "farm.yaml": teamYaml });
    await expectVerdict(repo.try(), "red", ...lines);
    repo.branch("skip");
    repo.commit(statusFile("[ $mode == debug ]", "*: Skip"));
    await expectVerdict(both(), "red", ...lines);
    repo.merge("skip");
    await expectVerdict(both("--record"), "red", ...lines);
  });

  test("is not deleted by a submodule that is not checked out", async () => {
    const yaml = teamYaml.replace("suites:", 'suites:\n  spec: { path: spec, include: "*.sh" }');
    const repo = team({ "farm.yaml": yaml });
    const tests = repository(folderWith({ "one.sh": "true\n" }));
    for (const path of ["spec", "t/imported"])
      repo.git("-c", "protocol.file.allow=always", "submodule", "add", tests.root, path);
    repo.commit({});
    await expectVerdict(repo.record(), "green");
    const job = repo.clone("ci");
    job.takeHistoryOf(repo);
    job.commit();
    expectRefusal(await job.record(), 2, /spec/);
    job.git("-c", "protocol.file.allow=always", "submodule", "update", "--init", "spec");
    await expectVerdict(job.record(), "red", "t/imported/one Pass>Skipped");
  });
});

describe("a method that is no longer reported", () => {
  const withMethods = teamYaml.replace("path: t,", "path: t, methods: tap,");
  const reporting = (...names) =>
    `printf '%s\\n' 1..${names.length} ${names.map((name) => `"ok - ${name}"`).join(" ")}`;

  test("is skipped with its group", async () => {
    const file = (group) => `import { describe, it } from "node:test";
${group}("text", () => { it("joins", () => {}); it("splits", () => {}); });
`;
    const yaml = `suites:
  t: { path: t, include: "*.mjs", methods: tap }
toolchains:
  sh: { vm: "${process.execPath}", args: [--test-reporter=tap, "{test}"] }
`;
    const repo = await recordedTeam({ "farm.yaml": yaml, "t/a.mjs": file("describe") }, []);
    write(repo.root, { "t/a.mjs": file("describe.skip") });
    const lines = ["t/a::text joins Pass>Skipped", "t/a::text splits Pass>Skipped"];
    await expectVerdict(repo.try(), "red", ...lines);
  });

  test("is skipped if its file is as it was, and deleted if the work edits that", async () => {
    const repo = await recordedTeam({
      "farm.yaml": withMethods,
      ...feature("a", reporting("kept", "lost")),
      "t/b.sh": reporting("kept", "removed"),
    });
    repo.commit({ ...feature("a", reporting("kept")), "t/b.sh": reporting("kept") });
    const lines = ["t/a::lost Pass>Skipped", "t/b::removed Pass>Deleted deleted"];
    await expectVerdict(repo.try(), "red", ...lines);
    await expectVerdict(repo.record(), "red", ...lines);
  });

  test("gets a hint if its name differs in every run", async () => {
    const files = { "farm.yaml": withMethods, ...feature("a", reporting("process $$")) };
    const repo = await recordedTeam(files, ["a"]);
    repo.commit();
    const run = await repo.record("--no-cache");
    expect([run.code, run.all]).toEqual([0, expect.stringContaining("differ from run to run")]);
  });
});
