// Starts a farm, has it watch a small repository with a regression, a fix, a flake and a review, and
// prints where to look. Everything that the pages show comes from real runs.

import { execFileSync } from "node:child_process";
import { flagsOf } from "../cli/arguments/options.ts";
import { connectFarm } from "../proto/grpc/client.ts";
import { pause } from "../shared/async/condition-variable.ts";
import { isFinished, type RunState } from "../shared/runs/run.ts";
import * as project from "./lib/demo-project.ts";
import { farmUp } from "./lib/farm.ts";
import { temporaryFolder, writeFiles } from "./lib/files.ts";
import { untilInterrupted } from "./lib/processes.ts";

const [core, text, timers] = ["demo-core", "demo-text", "demo-timers"];
const longestWaitMs = 600_000;

async function waitFor<T>(what: string, find: () => Promise<T | undefined>): Promise<T> {
  for (const deadline = Date.now() + longestWaitMs; Date.now() < deadline; await pause(100)) {
    const found = await find();
    if (found) return found;
  }
  throw new Error(`The demo has waited ten minutes for ${what}.`);
}

await untilInterrupted(async (teardown) => {
  const root = temporaryFolder(teardown);
  const git = (...args: string[]): string =>
    String(execFileSync("git", args, { cwd: root, stdio: "pipe" })).trim();
  const commit = (author: string, subject: string, files: Record<string, string>): string => {
    writeFiles(root, files);
    git("add", "-A");
    const email = `${author}@example.com`;
    git("-c", `user.name=${author}`, "-c", `user.email=${email}`, "commit", "-qm", subject);
    return git("rev-parse", "HEAD");
  };
  const describe = (author: string, topic: string): string =>
    commit(author, `Describe ${topic}`, {
      [`docs/${topic.replaceAll(" ", "-")}.md`]: `# On ${topic}\n`,
    });
  project.writeDemoProject(root, temporaryFolder(teardown));
  git("init", "-q", "-b", "main");
  const first = commit(core, "Start the VM's test suite", {});

  console.log("Starting a farm, and building the VM");
  const flags = flagsOf({ workers: 2, repo: root, poll: 0.3 });
  // The flaky test counts its attempts in a file that no container would see.
  const server = await farmUp(teardown, [
    ...flags,
    ...process.argv.slice(2),
    "--sandbox",
    "process",
  ]);
  const { runs, history } = teardown.use(
    connectFarm(server.env.FARM_ADDRESS ?? "", server.env.FARM_TOKEN ?? ""),
  );
  const expectVerdict = async (expected: RunState, hash: string): Promise<void> => {
    const subject = git("log", "-1", "--format=%s", hash);
    const { state, note = "" } = await waitFor(`the run of "${subject}"`, async () =>
      (await runs.listRuns(1000)).find(
        (run) => run.commit === hash && run.kind !== "probe" && isFinished(run.state),
      ),
    );
    console.log(`  ${hash.slice(0, 10)} ${subject}: ${state}`);
    if (state !== expected) throw new Error(`That run was meant to be ${expected}. ${note}`);
  };

  await expectVerdict("green", first);
  await waitFor("its flake", async () => {
    const { flakes } = await history.listFlakes({ filters: [project.flakyTest] });
    return flakes[0];
  });
  await expectVerdict("green", describe(timers, "the timers"));
  await expectVerdict("red", commit(core, "Save one addition in sum", project.sumWithoutFirst));
  // The fix needs no approval, since it restores the accepted result.
  const fix = { ...project.goodSum, "docs/sum.md": "It counts every element.\n" };
  await expectVerdict("green", commit(core, "Count the first element in sum again", fix));
  git("checkout", "-q", "--detach");
  // Several commits land at once, so one run covers them and bisection has to find the culprit.
  describe(timers, "the build");
  describe(core, "the exit codes");
  commit(text, "Align padded text to the right", project.padOnTheLeft);
  describe(text, "the text functions");
  describe(timers, "cross compiling");
  const tip = describe(core, "the status files");
  git("branch", "-f", "main");
  await expectVerdict("red", tip);
  await waitFor("the bisection", async () => {
    const { groups } = await history.listChanges({ filters: ["language/text"] });
    return groups.length > 0 && groups.every(({ first }) => first.note);
  });
  const proposal = commit(timers, "Make sum faster with integer additions", project.sumOfIntegers);
  git("branch", "faster-sum");
  await expectVerdict("red", proposal);

  console.log(
    `\nOpen ${server.web}/#token=${server.env.FARM_TOKEN}\nCtrl-C stops the demo and removes its files.`,
  );
  await server.ended;
});
