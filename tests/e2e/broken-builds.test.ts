// A port's build breaks on main, as a team on a real Gitea meets that.

import { expect, test } from "vitest";
import { breaksBuild, buildsAgain, builtFiles } from "../support/built-team.ts";
import { folderWith, shellConfig } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { connectedFarm, hosted, startGitea } from "../support/gitea.ts";
import { lacks } from "../support/parts.ts";
import { debugConfig } from "../support/team.ts";

test.skipIf(lacks("redis", "gitea"))(
  "the culprit is named unasked, and a review on top is not blamed",
  async () => {
    const gitea = await startGitea();
    const repo = repository(folderWith(builtFiles()));
    const site = await hosted(gitea, repo);
    const { cluster } = await connectedFarm(gitea, repo, site);
    await site.shows(repo.head(), /^success/, "farm/main");

    // So many commits at once are recorded as one.
    const commits = [0, 1, 2, 3, 4, 5].map((at) =>
      repo.commit(at === 2 ? breaksBuild("no port") : undefined),
    );
    site.push("dev", "HEAD:refs/heads/main");
    const error = "vm.c:2:2: error: #error no port";
    await site.shows(
      repo.head(),
      new RegExp(`^failure: The build failed in ${debugConfig}: ${error}`),
      "farm/main",
    );
    await site.shows(commits[2], /^failure: Broke the build/, "farm/main");
    const overview = await cluster.api("/overview");
    expect(overview.configurations).toMatchObject([
      {
        name: debugConfig,
        unapproved: 1,
        failedBuild: { configuration: debugConfig, message: error, cause: "source" },
      },
      { name: shellConfig, unapproved: 0 },
    ]);
    expect(overview.configurations[1]).not.toHaveProperty("failedBuild");
    expect(overview.commits[0].cells).toMatchObject({
      [shellConfig]: { state: "green" },
      [debugConfig]: { ending: "buildFailed", failedBuild: { message: error } },
    });

    repo.branch("work");
    const innocent = repo.commit();
    const pull = await site.propose("dev", "work");
    await site.shows(innocent, /^error: main was already broken, and does not build in \S+debug/);
    await site.commented(pull, /`main` was already broken.*this review did not cause that/s);

    const worse = repo.commit({ "vm.c": "#error mine\n" });
    site.push("dev", "HEAD:refs/heads/work");
    await site.shows(worse, /^failure: The build failed in .*#error mine/);
    await site.comment("dev", pull, "/farm approve it is urgent");
    await site.commented(pull, /is red.*cannot be approved/s);

    const fix = repo.commit(buildsAgain);
    site.push("dev", "HEAD:refs/heads/work");
    await site.shows(fix, /^success/);
    expect((await site.merge(pull, "squash")).status).toBe(200);
    await site.shows(await site.tip(), /^success/, "farm/main");
  },
);
