// Starts a farm, has it watch a small repository with a regression, a fix, a flake and a review, and
// prints where to look. Everything that the pages show comes from real runs.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { flagsOf } from "../cli/arguments/options.ts";
import { connectFarm } from "../proto/grpc/client.ts";
import { pause } from "../shared/async/condition-variable.ts";
import { packageRoot } from "../shared/host/package-root.ts";
import { isFinished } from "../shared/runs/run.ts";
import { farmUp } from "./lib/farm.ts";
import { temporaryFolder, writeFiles } from "./lib/files.ts";
import { untilInterrupted } from "./lib/processes.ts";

const library = (sum: string, pad: string): Record<string, string> => ({
  "harness/library.js": `function sum(list) { return ${sum}; }\nfunction pad(text, width) { return ${pad}; }\n`,
});
const goodSum = "list.reduce(function (a, b) { return a + b; }, 0)";
const badSum = "list.slice(1).reduce(function (a, b) { return a + b; }, 0)";
const goodPad = '(text + "          ").slice(0, width)';
const badPad = '("          " + text).slice(-width)';

await untilInterrupted(async (teardown) => {
  const root = temporaryFolder(teardown);
  const author = ["-c", "user.name=demo", "-c", "user.email=demo@example.com"];
  const git = (...args: string[]): string =>
    String(execFileSync("git", [...author, ...args], { cwd: root, stdio: "pipe" })).trim();
  const commit = (subject: string, files: Record<string, string>): string => {
    writeFiles(root, files);
    git("add", "-A");
    git("commit", "-qm", subject);
    return git("rev-parse", "HEAD");
  };
  fs.cpSync(join(packageRoot, "examples/duktape"), root, {
    recursive: true,
    filter: (path) => !/\.farm|faults/.test(path),
  });
  const yaml = fs
    .readFileSync(join(root, "farm.yaml"), "utf8")
    .replace(/ {2}faults:\n( {4}.*\n)+/, "")
    .replace("harness/assert.js,", "harness/assert.js, harness/library.js,");
  git("init", "-q", "-b", "main");
  const first = commit("Start the VM's test suite", {
    "farm.yaml": `${yaml}ci:\n  record: duk-linux-(debug|release)-${process.arch}\n`,
    ...library(goodSum, goodPad),
    ...Object.fromEntries(
      [1, 2, 3, 4, 5, 6].map((n) => [
        `test/language/sum/of_${n}.js`,
        `assertEqual(sum([${n}, 10]), ${n + 10});\n`,
      ]),
    ),
    "test/language/text/pad.js": 'assertEqual(pad("ab", 4), "ab  ");\n',
    // The flaky test names a path that keeps it out of the result cache.
    "test/language/timers/race.js":
      '// Like a test of /proc/uptime, this depends on the moment.\nif (Math.random() < 0.3) throw new Error("the timer fired before the promise");\n',
  });

  console.log("Starting a farm, and building the VM");
  const flags = flagsOf({ sandbox: "process", workers: 2, repo: root, poll: 0.3 });
  const server = await farmUp(teardown, [...flags, ...process.argv.slice(2)]);
  const { runs, history } = teardown.use(
    connectFarm(server.env.FARM_ADDRESS ?? "", server.env.FARM_TOKEN ?? ""),
  );
  const awaitVerdict = async (hash: string): Promise<void> => {
    for (; ; await pause(100)) {
      const run = (await runs.listRuns(50)).find(
        (each) => each.commit === hash && isFinished(each.state),
      );
      if (!run) continue;
      console.log(`  ${hash.slice(0, 10)} ${git("log", "-1", "--format=%s", hash)}: ${run.state}`);
      if (run.note) throw new Error(run.note);
      return;
    }
  };
  const note = (n: number): string =>
    commit(`Write design note ${n}`, { [`notes/${n}.md`]: `Note ${n}\n` });

  await awaitVerdict(first);
  await awaitVerdict(note(1));
  await awaitVerdict(commit("Skip the first element in sum", library(badSum, goodPad)));
  // The fix needs no approval, since it restores the accepted result.
  const fix = { ...library(goodSum, goodPad), "notes/sum.md": "It counts every element.\n" };
  await awaitVerdict(commit("Fix sum", fix));
  git("checkout", "-q", "--detach");
  // Several commits land at once, so one run covers them and bisection has to find the culprit.
  const batch = [
    note(2),
    note(3),
    commit("Pad on the left", library(goodSum, badPad)),
    note(4),
    note(5),
    note(6),
  ];
  git("branch", "-f", "main");
  await awaitVerdict(batch.at(-1) ?? "");
  git("checkout", "-qb", "faster-sum");
  await awaitVerdict(commit("Make sum faster", library(badSum, badPad)));
  while (!(await history.listChanges({ filters: ["language/text"] })).groups[0]?.first.note)
    await pause(200);

  console.log(
    `\nOpen ${server.web}/#token=${server.env.FARM_TOKEN}\nCtrl-C stops the demo and removes its files.`,
  );
  await server.ended;
});
