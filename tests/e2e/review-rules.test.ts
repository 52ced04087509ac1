import { join } from "node:path";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, read, shellConfig } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import {
  approve,
  blameOf,
  breaks,
  dice,
  expectVerdict,
  feature,
  statusFile,
  team,
  teamYaml,
  works,
} from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

const approveRun = async ({ cluster }, { id }) => {
  const answer = await cluster.api("/decisions", {
    action: "approve",
    choice: { runId: id },
    reason: "meant",
  });
  expect(answer).toMatchObject({ status: 200 });
};

// The tests share one farm. Each has cases of its own, and leaves main green.
describe.skipIf(lacks("redis"))("a trybot", () => {
  const vm = (flags) =>
    `#!/bin/sh\nwhile :; do case $1 in ${flags}) shift;; -*) exit 2;; *) . "./$1"; exit;; esac; done\n`;
  const yaml = teamYaml.replace("vm: sh", "vm: vm/run");
  const withFlag = (flag) => yaml.replace("args: [", `args: [${flag}, `);
  const names = ["a", "branch", "gerrit", "racy", "pulled", "forced"];
  let repo;
  let bot;

  beforeAll(async () => {
    repo = team({ "farm.yaml": yaml, "vm/run": vm("--quiet") }, names);
    bot = await watchedBy(repo);
    await expectVerdict(bot.first, "green");
  });
  beforeEach(() => {
    repo.branch("work", "origin/main");
  });

  test("is red for a review that breaks farm.yaml, and green for one that mends it", async () => {
    repo.commit({ "farm.yaml": yaml.replace("suites", "suits") });
    expect((await expectVerdict(bot.propose("pull/1/head"), "red")).all).toContain("suits");
    await expectVerdict(bot.land(), "exit 2");
    repo.revert("HEAD");
    await expectVerdict(bot.propose("pull/2/head"), "green");
    await expectVerdict(bot.land(), "green");
  });

  test("takes a review that adds a flag, and does not pass that flag to an older one", async () => {
    const before = repo.head();
    repo.commit({ "vm/run": vm("--quiet|--strict"), "farm.yaml": withFlag("--strict") });
    await expectVerdict(bot.propose("pull/3/head"), "green");
    await expectVerdict(bot.land(), "green");
    repo.branch("older", before);
    repo.commit();
    await expectVerdict(bot.propose("pull/4/head"), "green");
  });

  test("is red for a review whose farm.yaml breaks a test, hides a failure, or selects less", async () => {
    const broken = "t/a Pass>RuntimeError";
    repo.commit({ "farm.yaml": yaml.replace("args: [", "args: [t/racy.sh, "), ...breaks("a") });
    await expectVerdict(bot.propose("pull/5/head"), "red", broken);
    repo.commit({ "farm.yaml": `${yaml}  selectors: [t/branch]\n` });
    expect(await bot.propose("pull/5/head")).toMatchObject({ state: "red" });
    repo.commit({ "farm.yaml": withFlag("--unknown"), ...works("a") });
    expect(await bot.propose("pull/5/head")).toMatchObject({ state: "red", changed: names.length });
  });

  test("is red for a review that points a suite at stubs, and breaks its real tests", async () => {
    const stubs = Object.fromEntries(names.map((name) => [`stubs/${name}.sh`, "true\n"]));
    const pointed = read(repo.root, "farm.yaml").replace("path: t", "path: stubs");
    repo.commit({ ...stubs, "farm.yaml": pointed, ...breaks("a") });
    expect(await bot.propose("pull/9/head")).toMatchObject({ state: "red" });
  });

  test("runs no VM from outside a review's tree, by its name or through a link", async () => {
    const outside = join(folderWith({ vm: "#!/bin/sh\n" }), "vm");
    repo.commit({ "farm.yaml": yaml.replace("vm/run", outside) });
    const named = await expectVerdict(bot.propose("pull/6/head"), "red");
    expect(named.all).toContain("outside its tree");
    repo.commit({ "farm.yaml": yaml.replace("vm/run", "linked"), linked: { link: outside } });
    await expectVerdict(bot.propose("pull/6/head"), "red");
  });

  test("is red for a review that makes a test flaky", async () => {
    repo.commit(feature("racy", dice().failing("n % 9 != 0")));
    await expectVerdict(bot.propose("pull/7/head"), "red", "t/racy Pass>RuntimeError");
  });

  test("keeps a branch's approval for its pull request, and from the next work of that name", async () => {
    const broken = "t/branch Pass>RuntimeError";
    repo.commit(breaks("branch"), "On purpose");
    await approveRun(bot, await expectVerdict(bot.propose("heads/topic"), "red", broken));
    repo.commit();
    await expectVerdict(bot.propose("pull/8/head", "heads/topic"), "green", `${broken} approved`);
    repo.branch("other", "origin/main");
    repo.commit(breaks("branch"), "By accident");
    await expectVerdict(bot.propose("heads/topic"), "red", broken);
    repo.git("branch", "-f", "main", "origin/main");
    repo.squash("work", "Squashed");
    await expectVerdict(bot.land(), "green", `${broken} approved`);
  });

  test("keeps a patchset's approval for the next one, and from another change", async () => {
    const broken = "t/gerrit Pass>RuntimeError";
    const upload = (ref, message) => {
      repo.branch("work", "origin/main");
      repo.commit(breaks("gerrit"), message);
      return bot.propose(`changes/${ref}`);
    };
    await approveRun(bot, await upload("11/11/1", "First draft"));
    await expectVerdict(upload("12/12/1", "Unrelated"), "red", broken);
    await expectVerdict(upload("11/11/2", "Second draft"), "green", `${broken} approved`);
    await expectVerdict(bot.land(), "green", `${broken} approved`);
  });

  test("blames nobody for main's own changes when git pull merges them", async () => {
    repo.git("branch", "-f", "mine");
    repo.commit({ ...breaks("pulled"), ...statusFile("pulled: RuntimeError") });
    const theirs = repo.head();
    await expectVerdict(bot.land(), "green", "t/pulled Pass>RuntimeError declared");
    repo.switchTo("mine");
    repo.commit();
    repo.git("pull", "--no-rebase", "origin", "main");
    await expectVerdict(bot.land(), "green");
    expect(await blameOf(repo, "t/pulled")).toEqual([theirs]);
  });

  test("follows a force push that drops a regression", async () => {
    repo.commit(breaks("forced"));
    await expectVerdict(bot.land(), "red", "t/forced Pass>RuntimeError");
    repo.git("reset", "--hard", "HEAD~");
    repo.commit();
    await expectVerdict(bot.land(), "green");
  });
});

describe.skipIf(lacks("redis"))("a review that would judge itself", () => {
  const yaml = teamYaml.replace(
    "vm: sh",
    'build: { run: [sh, build.sh, "{out}"], inputs: ["*.sh"] }, vm: "{out}/vm"',
  );
  const build = `printf '#!/bin/sh\\n. "./$1"\\n' >"$1/vm"; chmod +x "$1/vm"\n`;
  const lenient = (text) => text.replace("args:", "exit-codes: { 1: Pass }, args:");
  const rulesEdit = "farm.yaml Pass>Skipped";
  let repo;
  let bot;

  beforeAll(async () => {
    repo = team({ "farm.yaml": yaml, "build.sh": build }, ["a", "b", "c"]);
    bot = await watchedBy(repo);
  });
  beforeEach(() => {
    repo.branch("work", "origin/main");
  });

  test("is red if it renames its tests, or points its pattern at stubs", async () => {
    const pattern = yaml.replace("**/*.sh", "**/*.test");
    const stubs = { "t/a.test": "true\n", "t/b.test": "true\n", "t/c.test": "true\n" };
    repo.commit({ ...stubs, "farm.yaml": pattern, ...breaks("a") });
    await expectVerdict(bot.propose("pull/1/head"), "red", "t/a Pass>RuntimeError");
    repo.git("mv", "t/a.sh", "t/a2.test");
    repo.commit({ "t/a.test": null, "farm.yaml": lenient(pattern) });
    await expectVerdict(bot.propose("pull/1/head"), "red", rulesEdit, "t/a Pass>Deleted deleted");
  });

  test("is green if it only adds a suite", async () => {
    const added = yaml.replace("toolchains:", '  u: { path: u, include: "*.sh" }\ntoolchains:');
    repo.commit({ "farm.yaml": added, "u/n.sh": "true\n" });
    await expectVerdict(bot.propose("pull/2/head"), "green");
  });

  test("needs an approval of the very edit with which its base's rules cannot build it", async () => {
    const renamed = yaml.replace("build.sh", "make.sh");
    repo.commit({ "build.sh": null, "make.sh": build, "farm.yaml": renamed });
    await approveRun(bot, await expectVerdict(bot.propose("pull/3/head"), "red", rulesEdit));
    repo.commit({ "farm.yaml": lenient(renamed), ...breaks("a") });
    await expectVerdict(bot.propose("pull/3/head"), "red", rulesEdit);
    repo.commit({ "farm.yaml": `# A comment.\n${renamed}`, ...works("a") });
    await expectVerdict(bot.propose("pull/3/head"), "green", `${rulesEdit} approved`);
    await expectVerdict(bot.land(), "green");
    expect((await repo.json("results")).map(({ name }) => name)).toEqual(["t/a", "t/b", "t/c"]);
  });

  test("only requests an approval with a line in its commit, also when it lands", async () => {
    const broken = "t/b Pass>RuntimeError";
    repo.commit(breaks("b"));
    const { id } = await bot.propose("pull/4/head");
    const { stdout: line } = await repo.farm("approve", String(id), "--trailers");
    repo.git("commit", "--amend", "-m", "On purpose", "-m", line);
    for (const push of [() => bot.propose("pull/4/head"), bot.land]) {
      const run = await expectVerdict(push(), "red", broken);
      expect(run.results.find(({ changed }) => changed).note).toMatch(
        new RegExp(`only a request .* approve role can grant it with .farm approve ${run.id} -m`),
      );
    }
    await approve(repo, "t/b");
  });

  test("can be bisected by the farm for a token that may only submit", async () => {
    const culprit = repo.commit(breaks("c"));
    await bot.land();
    const token = await bot.cluster.token("carol", "submit");
    await bot.cluster.api("/bisections", { choice: { selectors: ["t/c"] } }, token);
    const pinOf = async () => (await bot.cluster.api("/changes")).groups[0].first.blame.pinned;
    expect(await until(pinOf)).toMatchObject({ hash: culprit });
  });
});

describe.skipIf(lacks("redis"))("on a farm with --no-self-approval", () => {
  let repo;
  let cluster;
  const signIn = async (name, roles) => {
    repo.env = { ...cluster.env, FARM_TOKEN: await cluster.token(name, roles) };
  };

  beforeAll(async () => {
    cluster = await startCluster(["--no-self-approval"]);
    await cluster.addWorker();
    repo = team();
    repo.env = cluster.env;
    await repo.record();
  });
  beforeEach(() => {
    repo.switchTo("main");
    repo.env = cluster.env;
  });

  test("a submitter neither approves their review, nor marks its change as a flake", async () => {
    await signIn("alice", "submit,approve");
    repo.branch("work");
    repo.commit(breaks("a"));
    await expectVerdict(repo.try(), "red", "t/a Pass>RuntimeError");
    for (const args of [
      ["approve", "last"],
      ["flakes", "--mark", "t/a"],
    ]) {
      const { code, all } = await repo.farm(...args, "-m", "mine");
      expect([code, all]).toEqual([2, expect.stringContaining("alice's own review")]);
    }
    const marked = await repo.farm(
      "flakes",
      "--mark",
      "t/b",
      "--outcome",
      "RuntimeError",
      "-m",
      "early",
    );
    expect(marked.code).toBe(0);
    repo.commit({ ...works("a"), ...breaks("b") });
    await expectVerdict(repo.try(), "red", "t/b Pass>RuntimeError");
    await approveRun({ cluster }, (await repo.json("runs"))[0]);
    await expectVerdict(repo.try(), "green", "t/b Pass>RuntimeError approved");
  });

  test("a token that may only submit pins a culprit by bisection alone", async () => {
    const [innocent, culprit] = [repo.commit(), repo.commit(breaks("a")), repo.commit()];
    await repo.record();
    await signIn("carol", "submit");
    const narrow = {
      action: "narrow",
      choice: { selectors: ["t/a"] },
      good: culprit,
      reason: "so",
    };
    expect(await cluster.api("/decisions", narrow, repo.env.FARM_TOKEN)).toMatchObject({
      status: 403,
    });
    expect((await repo.farm("pin", culprit, "t/a")).all).toContain("lacks the role approve");
    expect((await repo.farm("bisect")).code).toBe(0);
    expect((await repo.farm("pin", innocent, "t/a")).code).toBe(2);
    expect(await blameOf(repo, "t/a")).toEqual([culprit]);
  });
});

test.skipIf(lacks("redis"))(
  "a regression among commits that do not build is not pinned",
  async () => {
    const yaml = `suites:
  t: { path: t, include: "*.sh" }
toolchains:
  sh:
    build: { run: [sh, build.sh, "{out}"], inputs: [build.sh, vm/main] }
    vm: "{out}/main"
configurations: [${shellConfig}]
`;
    const files = { "farm.yaml": yaml, "build.sh": 'cp vm/main "$1"\n', "vm/main": "#!/bin/sh\n" };
    const repo = team(files, ["a"]);
    const bot = await watchedBy(repo);
    const unbuildable = repo.commit({ "build.sh": "exit 1\n" });
    const culprit = repo.commit({ "vm/main": "#!/bin/sh\nexit 1\n" });
    expect((await bot.land()).state).not.toBe("green");
    const mended = repo.revert(unbuildable);
    const fixed = "(build) CompileTimeError>Pass restored";
    await expectVerdict(bot.land(), "red", "t/a Pass>RuntimeError", fixed);
    await until(async () => (await bot.cluster.api("/changes?filters=t/a")).groups[0].first.note);
    expect(await blameOf(repo, "t/a")).toEqual([mended, culprit, unbuildable]);
  },
);
