// Whose results and builds a run may take, on a farm that several people share.

import { describe, expect, test } from "vitest";
import { expectRefusal } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks, startDocker } from "../support/parts.ts";
import { bothConfigs, debugConfig, ran, team, teamYaml, works } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

const yamlWith = (keys) => `suites:
  t: { path: t, include: "*.sh" }
toolchains:
  sh: { args: ["{test}", "{mode}"], ${keys} }
configurations: [${bothConfigs}]
`;
const withBuild = {
  "farm.yaml": yamlWith(
    'vm: "{out}/vm", build: { run: [sh, build.sh, "{out}"], inputs: [build.sh, vm], incremental: trusted }',
  ),
  "build.sh": 'echo making the VM; cp vm "$1"',
};
const vm = (edit = "") => ({ vm: `#!/bin/sh\n. "./$1" # ${edit}\n` });
const hasBuilt = ({ all }) => all.includes("making the VM");

/** Main is recorded in one configuration, so the other has results only from try runs. */
async function sharedFarm(files = {}, sandbox = "process") {
  const cluster = await startCluster();
  const engine = sandbox === "docker" ? (await startDocker()).env : {};
  const worker = await cluster.addWorker(["--sandbox", sandbox, "-j", "1"], engine);
  const tests = { "t/a.sh": "true", "t/b.sh": "true", "t/c.sh": "true" };
  const main = repository(
    folderWith({ "farm.yaml": yamlWith("vm: vm"), ...vm(), ...tests, ...files }),
  );
  main.env = cluster.env;
  expect((await main.record()).code).toBe(0);
  const cloneFor = async (name) => {
    const clone = main.clone(name);
    clone.env = { ...cluster.env, FARM_TOKEN: await cluster.token(name, "submit") };
    clone.branch(name);
    // Repeats of the edited tests would run them in another order, and hide what the cache served.
    return Object.assign(clone, { debug: () => clone.submit("-n", debugConfig, "--no-deflake") });
  };
  const [ann, bob, cat] = await Promise.all(["ann", "bob", "cat"].map(cloneFor));
  return { cluster, worker, main, ann, bob, cat };
}

describe.skipIf(lacks("redis", "docker"))("one review does not vouch for another", () => {
  // The driver's folder lasts as long as the sandbox, and what is in it counts as no read.
  test.each([
    ["process", "$TMPDIR/../../d/left"],
    ["docker", "/farm/kept/left"],
  ])("through a %s sandbox that their tests share", async (sandbox, left) => {
    const { main, ann, bob, cat } = await sharedFarm({}, sandbox);
    const needsHelp = { "t/b.sh": `test -e ${left}` };
    ann.commit({ "t/a.sh": `: > ${left}`, ...needsHelp });
    expect((await ann.debug()).outcomes).toEqual({ "t/a": "Pass", "t/b": "Pass", "t/c": "Pass" });

    cat.git("pull", "-q", ann.root, "ann");
    cat.commit();
    expect(ran(await cat.debug()), "a tree that holds the review").toBe("");

    bob.commit(needsHelp);
    const bobs = await bob.debug();
    expect([bobs.outcomes["t/b"], ran(bobs)]).toEqual(["RuntimeError", "a b"]);

    ann.commit({ "t/c.sh": "true # edited" });
    expect(ran(await ann.debug()), "its own next version").toBe("c");
    expect(ran(await main.submit("-n", debugConfig, "--record"))).toBe("a b c");
  });

  test("on a trybot, where one token submits them all", async () => {
    const repo = team({ "farm.yaml": `${teamYaml}  try: [${debugConfig}]\n` }, ["a", "b", "c"]);
    const bot = await watchedBy(repo, (cluster) =>
      cluster.addWorker(["--sandbox", "process", "-j", "1"]),
    );
    const [inA, inB] = ["a", "b"].map((name) => ({ [`t/${name}.sh`]: "true # edited\n" }));
    const tried = async (number, from, edits) => {
      repo.branch(`review-${number}`, from);
      repo.commit(edits);
      return ran(await bot.propose(`pull/${number}/head`));
    };
    expect(await tried(1, "main", { ...inA, ...inB })).toBe("a b c");
    expect(await tried(2, "main", inB)).toBe("a b");
    expect(await tried(3, "review-1"), "stacked on the first").toBe("");
    expect(await tried(2, "review-2", works("c")), "a later push").toBe("c");
  });

  test("through a build, unless that came from the same inputs alone", async () => {
    const { main, ann, bob } = await sharedFarm(withBuild);
    const builds = async (repo, edit, ...flags) => {
      repo.commit(vm(edit));
      return hasBuilt(await repo.try(...flags));
    };
    expect([await builds(ann, "first"), await builds(bob, "first")]).toEqual([true, false]);
    // Her second build is on top of her first, whose leftovers his tree does not hold.
    expect([await builds(ann, "second"), await builds(bob, "second")]).toEqual([true, true]);
    expect(await builds(main, "first", "--record")).toBe(true);
  });

  test("nor does a release branch vouch for main", async () => {
    const { main } = await sharedFarm(withBuild);
    main.branch("release");
    main.commit(vm("backported"));
    await main.record("--branch", "release");
    main.commit();
    const again = await main.record("--branch", "release");
    main.switchTo("main");
    main.commit(vm("backported"));
    const onMain = await main.record();
    expect([again, onMain].map((run) => [hasBuilt(run), ran(run)])).toEqual([
      [false, ""],
      [true, "a b c"],
    ]);
  });
});

test.skipIf(lacks("redis"))(
  "a worker whose token is kept to try runs serves only those, and each only for itself",
  async () => {
    const { cluster, worker, main, ann, bob } = await sharedFarm(withBuild);
    await worker.stop("SIGTERM");
    const FARM_TOKEN = await cluster.token("spare", "try-worker");
    const spare = await cluster.addWorker(undefined, { FARM_TOKEN });
    expect((await cluster.api("/workers")).workers).toMatchObject([{ isTryOnly: true }]);
    const keptToTries = /tokens are kept to try runs; start one with .* a token of the role worker/;
    main.commit();
    expectRefusal(await main.record(), 3, keptToTries);

    // It cannot vouch for main's build and results either, since it would answer for their files.
    const runs = [await ann.try(), await ann.try(), await bob.try()];
    expect(runs.map((run) => [run.code, hasBuilt(run), ran(run)])).toEqual([
      [0, true, "a b c"],
      [0, false, ""],
      [0, true, "a b c"],
    ]);

    const trusted = await cluster.addWorker();
    main.commit({ "t/a.sh": "true # edited", "t/b.sh": "true # edited" });
    const { results } = await main.record("--no-cache");
    expect(new Set(results.map(({ bot_name }) => bot_name)), spare.id).toEqual(
      new Set([trusted.id]),
    );
  },
);
