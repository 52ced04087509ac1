// Goes on from a history that the release 04658e3 made. tests/fixtures/make-release-history.mjs tells it.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import Database from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { farm, submit } from "../support/cli.ts";
import { jsonLines, read, shellConfig, tempFolder, write } from "../support/files.ts";

const fixture = (ending) => join(import.meta.dirname, `../fixtures/release-history.${ending}`);
const runs = JSON.parse(read(fixture("json")));
const fails = (why) => `echo 'Error: ${why}' >&2; exit 1\n`;
const debug = ["-n", "sh-linux-debug-x64"];

function upgraded() {
  const root = tempFolder();
  const env = { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: "/dev/null", GIT_EDITOR: "true" };
  const git = (...args) => execFileSync("git", args, { cwd: root, env, stdio: "pipe" });
  git("init", "-q", "-b", "none");
  git("fetch", "-q", fixture("bundle"), "refs/heads/*:refs/heads/*");
  git("checkout", "-q", "main");
  git("config", "user.name", "ann");
  git("config", "user.email", "ann@example.com");
  // The tests count their attempts there, and in the tree that would show no flake.
  fs.appendFileSync(join(root, ".git/info/exclude"), "state\n");
  write(root, {
    state: { link: tempFolder() },
    ".farm/.gitignore": "*\n",
    ".farm/farm.db": gunzipSync(fs.readFileSync(fixture("db.gz"))),
    "state/flake": "0\n",
    "state/marked": "0\n",
    "state/lucky": "1\n",
  });
  // At any date, the old runs must still have their results.
  const db = new Database(join(root, ".farm/farm.db"));
  db.prepare("UPDATE runs SET finished_at = ?").run(Date.now());
  db.close();
  const repo = {
    root,
    git,
    farm: (...args) => farm(root, args.map(String)),
    json: async (...args) => JSON.parse((await repo.farm(...args, "--json")).stdout),
    commit(files) {
      write(root, files);
      git("add", "-A");
      git("commit", "-qm", "More");
    },
    /** The colour, and the kinds of the grounds. */
    async try(...args) {
      const { code, results, all } = await submit(root, ["-n", shellConfig, ...args]);
      const grounds = results.flatMap(({ ground }) => ground?.kind ?? []);
      return [["green", "red"][code] ?? all, ...grounds].join(" ");
    },
    record: (...args) => repo.try("--record", ...args),
    land(branch) {
      git("checkout", "-q", "main");
      git("merge", "-q", "--squash", branch);
      git("commit", "-qm", `Land ${branch}`);
    },
  };
  return repo;
}

// The history is of x64 configurations.
describe.skipIf(shellConfig !== "sh-linux-release-x64")("a database of the release", () => {
  test("keeps main red for what nobody approved, and for nothing else", async () => {
    const repo = upgraded();
    const open = async () =>
      (await repo.json("changes", "--unapproved")).flatMap(({ names }) => names).sort();
    const unapproved = ["t/fixed", "t/laundered", "t/lucky", "t/overruled", "t/relaundered"];
    expect(await open()).toEqual(unapproved);
    expect(await repo.record()).toBe("red");
    expect(await open()).toEqual(["t/cycles", ...unapproved]);
    expect((await repo.farm("approve", "last", "-m", "seen")).stdout).toMatch(/6 changes.*green/);
    repo.commit({ note: "2\n" });
    expect(await repo.record()).toBe("green");
  });

  test("shows old runs with their grounds, and with the colour that those give", async () => {
    const repo = upgraded();
    const watched = async (name) => {
      const out = tempFolder();
      const { code } = await repo.farm("watch", runs[name], "--output-directory", out);
      const grounds = jsonLines(out, "results.json").flatMap(({ ground }) => ground?.kind ?? []);
      return [["green", "red"][code], ...new Set(grounds)].join(" ");
    };
    const expected = {
      agreed: "green approved",
      branch: "green approved",
      revoked: "red",
      landedOnMain: "green approved",
      overruledOnMain: "red",
      undoneTry: "green restored",
      undone: "green restored",
      mended: "green restored",
      fixed: "red",
      laundered: "red",
      relaundered: "red",
    };
    const seen = {};
    for (const name in expected) seen[name] = await watched(name);
    expect(seen).toEqual(expected);
    const agreed = (await repo.json("runs", "--limit", 99)).find(({ id }) => id === runs.agreed);
    expect(agreed).toMatchObject({ methods: 2, failedMethods: 1 });
    await repo.farm("revoke", runs.branch, "-m", "no");
    expect(await watched("branch")).toBe("red");
  });

  test.each([
    ["branch", []],
    ["named", ["--review", "a-name"]],
    ["pull", ["--review", "pull/7"]],
    ["expired", []],
    ["stacked", []],
  ])(
    "keeps the review %s green when it is tried again, rebased and landed",
    async (name, flags) => {
      const repo = upgraded();
      repo.git("checkout", "-q", name);
      expect(await repo.try(`t/${name}`, ...flags)).toBe("green approved");
      repo.git("rebase", "-q", "main");
      write(repo.root, { "notes/more": "1\n" });
      repo.git("add", "-A");
      repo.git("commit", "-q", "--amend", "-m", "Amended");
      expect(await repo.try(`t/${name}`, ...flags)).toBe("green approved");
      repo.land(name);
      expect(await repo.record(`t/${name}`)).toBe("green approved");
    },
  );

  test("passes approvals to main when their work lands without another try", async () => {
    const repo = upgraded();
    const names = ["branch", "named", "pull", "expired", "stacked"];
    for (const name of names) repo.land(name);
    repo.commit({ "t/dirty.sh": fails("dirty") });
    const tests = [...names, "dirty"].map((name) => `t/${name}`);
    expect(await repo.record(...tests)).toBe(`green${" approved".repeat(6)}`);
  });

  test("keeps a named review green when it is amended before its next try", async () => {
    const repo = upgraded();
    for (const [name, review] of [
      ["named", "a-name"],
      ["pull", "pull/7"],
    ]) {
      repo.git("checkout", "-q", name);
      write(repo.root, { [`t/${name}.sh`]: `# Amended\n${fails(name)}` });
      repo.git("commit", "-qa", "--amend", "-m", "Amended");
      expect(await repo.try(`t/${name}`, "--review", review)).toBe("green approved");
    }
  });

  test("keeps a branch green when its only commit is amended before its next try", async () => {
    const repo = upgraded();
    repo.git("checkout", "-q", "branch");
    write(repo.root, { "t/branch.sh": `# Amended\n${fails("branch")}` });
    repo.git("commit", "-qa", "--amend", "-m", "Amended");
    expect(await repo.try("t/branch")).toBe("green approved");
    repo.land("branch");
    expect(await repo.record("t/branch")).toBe("green approved");
  });

  test("keeps an approval in each configuration, whatever the others give", async () => {
    const repo = upgraded();
    repo.git("checkout", "-q", "both");
    expect(await repo.try(...debug, "t/both")).toBe("green approved approved");
    repo.git("checkout", "-q", "one");
    for (const _ of [1, 2]) expect(await repo.try(...debug, "t/both")).toBe("green approved");
  });

  test("keeps a dirty tree green, and lends it no approval of other work tried on main", async () => {
    const repo = upgraded();
    write(repo.root, { "t/dirty.sh": fails("dirty") });
    expect(await repo.try("t/dirty")).toBe("green approved");
    write(repo.root, { "t/abandoned.sh": `# Other work\n${fails("abandoned")}` });
    expect(await repo.try("t/abandoned")).toBe("red");
  });

  test("lets no approval outlive its revocation, its failure or its landing", async () => {
    const repo = upgraded();
    repo.git("checkout", "-q", "revoked");
    expect(await repo.try("t/revoked")).toBe("red");
    repo.git("checkout", "-q", "lapsed");
    repo.commit({ "t/lapsed.sh": `# Again\n${fails("lapsed")}` });
    expect(await repo.try("t/lapsed")).toBe("red");
    repo.land("revoked");
    repo.commit({ "t/landed.sh": "true # mended\n" });
    expect(await repo.record("t/revoked")).toBe("red");
    await repo.record("t/landed");
    await repo.farm("approve", "last", "-m", "mended");
    repo.commit({ "t/landed.sh": `# Again\n${fails("landed")}` });
    expect(await repo.try("t/landed", "--review", "landed")).toBe("red");
  });

  test("passes no approval to main with only a part of its work", async () => {
    const repo = upgraded();
    repo.git("cherry-pick", "stacked~");
    repo.commit({ "t/stacked.sh": `# Other work\n${fails("stacked")}` });
    expect(await repo.record("t/stacked")).toBe("red");
    repo.git("checkout", "-q", "stacked");
    expect(await repo.try("t/stacked")).toBe("green approved");
  });

  test("keeps learnt flakes and people's marks, and lifts the marks that flipping made", async () => {
    const repo = upgraded();
    const flakes = (await repo.json("flakes")).map(({ name, acrossRuns }) => [name, acrossRuns]);
    expect(Object.fromEntries(flakes)).toEqual({
      "t/flake": false,
      "t/lucky": false,
      "t/marked": true,
    });
    write(repo.root, { "state/flake": "1\n0\n", "state/marked": "1\n", "state/lucky": "0\n1\n" });
    repo.commit({ note: "2\n" });
    expect(await repo.record("t/flake", "t/marked", "--fail-on-flake")).toBe("green flaky flaky");
    expect(await repo.record("t/cycles")).toBe("red");
    expect(await repo.record("t/lucky")).toBe("red");
  });

  test("takes nothing for an edit of a status file that was none", async () => {
    const repo = upgraded();
    repo.commit({ "t/born.sh": "true\n", "t/listed.sh": fails("listed") });
    const { code } = await submit(repo.root, [...debug, "--record", "t/imported"]);
    expect([code, await repo.record("t/born"), await repo.record("t/listed")]).toEqual([
      1,
      "red",
      "red",
    ]);
  });
});
