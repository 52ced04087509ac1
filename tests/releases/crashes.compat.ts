// Crashes that the last release recorded by their output, judged by today's farm, which has their frames.

import { expect, test } from "vitest";
import { compileVm, crashingProject } from "../support/crashing-vm.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { expectVerdict } from "../support/team.ts";
import { clientOf, releases, today } from "./versions.ts";

test.skipIf(lacks("gdb"))("an old crash is no new change, and excuses no other crash", async () => {
  const repo = repository(crashingProject(["jump", "call"]));
  const [old, now] = [releases.at(-1), today].map((version) => clientOf(version, repo.root));
  const run = (client, ...flags) => client.follow("submit", "-n", "direct", ...flags);
  expect((await run(old, "--record")).code).toBe(1);
  await old.text("approve", "last", "t/call", "-m", "meant");
  repo.commit();
  await expectVerdict(run(now, "--record"), "red");
  expect(await now.json("changes", "--unapproved")).toMatchObject([{ names: ["t/jump"] }]);
  repo.branch("work");
  repo.commit();
  await expectVerdict(run(now), "green", "t/jump inherited");
  compileVm(repo.root, { jump: "emit_call" });
  repo.commit();
  await expectVerdict(run(now), "red", "t/jump Crash>Crash");
});
