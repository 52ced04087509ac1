// CI jobs with no server: each is a fresh clone, and history lives in the remote.

import fs from "node:fs";
import { expect, test } from "vitest";
import { expectRefusal, until } from "../support/cli.ts";
import { shellConfig, shellProject, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";

const record = ["submit", "-n", shellConfig, "--record"];

/** As actions/checkout leaves it, with both names of main at the job's commit. */
function jobAt(origin, commit, ...args) {
  const clone = origin.clone("job");
  clone.branch("main", commit);
  clone.git("update-ref", "refs/remotes/origin/main", commit);
  return clone.farm("with-history", ...args);
}

async function unapprovedIn(origin) {
  const args = ["--read-only", "changes", "--unapproved", "--json"];
  return JSON.parse((await jobAt(origin, "HEAD", ...args)).stdout).flatMap(({ names }) => names);
}

test("running an old job again rolls nothing back, and an approval is saved", async () => {
  const origin = repository(shellProject({ a: "", b: "" }));
  const old = origin.head();
  expect((await jobAt(origin, old, ...record)).code).toBe(0);
  expect((await jobAt(origin, origin.commit({ "t/a.sh": "exit 1" }), ...record)).code).toBe(1);
  await jobAt(origin, old, ...record);
  expect(await unapprovedIn(origin)).toEqual(["t/a"]);

  const saved = origin.git("rev-parse", "refs/farm/history");
  await jobAt(origin, "HEAD", "--read-only", "approve", "2", "-m", "only here");
  expect(origin.git("rev-parse", "refs/farm/history")).toBe(saved);
  await jobAt(origin, "HEAD", "approve", "2", "-m", "intended");
  expect((await jobAt(origin, origin.commit(), ...record)).code).toBe(0);
});

test("of two jobs at once, the slower runs again on the other's history", async () => {
  const gate = tempFolder();
  const origin = repository(shellProject({ a: "", b: "" }));
  await jobAt(origin, "HEAD", ...record);
  const waits = `touch ${gate}/up; until test -e ${gate}/go; do sleep 0.1; done`;
  const slow = jobAt(origin, origin.commit({ "t/b.sh": waits }), ...record, "--timeout", "200");
  await until(() => fs.existsSync(`${gate}/up`));
  await jobAt(origin, origin.commit({ "t/a.sh": "exit 1", "t/b.sh": "" }), ...record);
  write(gate, { go: "" });
  expect((await slow).stderr).toContain("runs again");
  expect(await unapprovedIn(origin)).toEqual(["t/a"]);
  const { stdout } = await jobAt(origin, "HEAD", "--read-only", "runs", "--json");
  expect(JSON.parse(stdout)).toHaveLength(3);
});

test("a remote that cannot be read or written is exit 3, and the checkout's own history stays", async () => {
  const origin = repository(shellProject({ a: "" }));
  const clone = origin.clone("job");
  await clone.record();
  expectRefusal(
    await clone.farm("with-history", "--remote", "/nonexistent", ...record),
    3,
    /ls-remote failed/,
  );
  expectRefusal(
    await clone.farm("with-history", "--ref", "refs/heads/main", ...record),
    3,
    /something else/,
  );
  write(origin.root, { ".git/hooks/pre-receive": "#!/bin/sh\necho no rights; exit 1\n" });
  fs.chmodSync(`${origin.root}/.git/hooks/pre-receive`, 0o755);
  expectRefusal(await clone.farm("with-history", ...record), 3, /History is not saved.*no rights/s);
  expect(await clone.json("runs")).toHaveLength(1);
});
