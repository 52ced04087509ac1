// npm run chaos -- --seed N [--faults N] [--docker]: recorded runs under random faults. Each must
// end with exactly one right result for each case, or with exit 3, and history must stay true.

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { culpritNote } from "../../orchestrator/runs/crashes.ts";
import { farmCommand } from "../../scripts/lib/farm.ts";
import { readJsonLines, temporaryFolder, writeFiles } from "../../scripts/lib/files.ts";
import { start, untilInterrupted } from "../../scripts/lib/processes.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { pick, seeded } from "../model/random.ts";
import { Rig } from "./rig.ts";

const { values } = parseArgs({
  options: {
    seed: { type: "string", default: "1" },
    faults: { type: "string", default: "200" },
    docker: { type: "boolean", default: false },
  },
});
const random = seeded(Number(values.seed));
const configurations = ["sh-linux-release", "sh-linux-debug", "sh-linux-product"];
const cases = 40;
const killing = "orchestrator killed";
const truthOf = (name: string): string =>
  Number(name.slice(name.lastIndexOf("/") + 1)) % 10 === 0 ? "RuntimeError" : "Pass";

await untilInterrupted(async (teardown) => {
  // With an odd seed, each configuration has its verdict by itself, as in a large run.
  if (Number(values.seed) % 2 === 1) process.env.FARM_CASES_AT_ONCE = "20";
  const rig = new Rig(teardown, random, values.docker);
  await rig.start();
  const root = temporaryFolder(teardown);
  const git = (...args: string[]): unknown =>
    execFileSync("git", ["-c", "user.name=chaos", "-c", "user.email=chaos@example.com", ...args], {
      cwd: root,
    });
  const ask = (command: string): unknown[] =>
    JSON.parse(
      String(
        execFileSync(process.execPath, [...farmCommand.slice(1), command, "--json"], {
          env: { ...process.env, ...rig.env },
        }),
      ),
    );
  const names = Array.from({ length: cases }, (_, at) => `t/${at}`);
  writeFiles(root, {
    "farm.yaml": "suites: { t: { path: t, include: '*.sh' } }\ntoolchains: { sh: { vm: vm } }\n",
    vm: '#!/bin/sh\n. "./$1"\n',
    "t/t.status": names
      .filter((name) => truthOf(name) !== "Pass")
      .map((name) => `${name.slice(2)}: RuntimeError\n`)
      .join(""),
  });
  git("init", "-q");

  const dealt = new Map<string, number>();
  const endings = { right: 0, unfinished: [] as string[] };
  for (let left = Number(values.faults), round = 1; left > 0; round++) {
    // A third of the tests change each round, so that blobs and workspaces keep moving.
    writeFiles(
      root,
      Object.fromEntries(
        names
          .filter((_, at) => round === 1 || at % 3 === round % 3)
          .map((name) => [
            `${name}.sh`,
            `sleep 0.25; exit ${truthOf(name) === "Pass" ? 0 : 1} # ${name} ${round}\n`,
          ]),
      ),
    );
    git("add", "-A");
    git("commit", "-qm", `Round ${round}`);
    const logs = temporaryFolder(teardown);
    const run = start(
      teardown,
      [
        ...farmCommand,
        "submit",
        "-n",
        configurations.join(),
        "--record",
        "--no-cache",
        "--output-directory",
        logs,
      ],
      root,
      rig.env,
    );
    const isGoing = (): boolean => run.child.exitCode === null;
    while (isGoing() && !/Run \d+:/.test(run.seen.all)) await pause(25);
    const killsBefore = dealt.get(killing) ?? 0;
    // Only so many in a run, or it would never get to its end.
    for (let most = 6; isGoing() && left > 0 && most > 0; most--, left--) {
      const [name, deal] = pick(random, Object.entries(rig.faults()));
      dealt.set(name, (dealt.get(name) ?? 0) + 1);
      await deal();
      await pause(500 * random());
    }
    const { code } = await run.ended;
    const results = readJsonLines<{
      name: string;
      configuration: string;
      result: string;
      flaky: boolean;
    }>(join(logs, "results.json"));
    // Two kills with no progress between them look just like a run that brings the orchestrator down.
    const isBlamed =
      (dealt.get(killing) ?? 0) - killsBefore >= 2 && run.seen.all.includes(culpritNote);
    const broken = [
      code !== 0 && code !== 3 && !isBlamed && `exit code ${code}`,
      code === 0 && results.length !== cases * configurations.length && `${results.length} results`,
      new Set(results.map(({ name, configuration }) => `${name} ${configuration}`)).size <
        results.length && "a case with two results",
      results.some(({ name, result, flaky }) => flaky || result !== truthOf(name)) &&
        "a wrong result",
      ask("changes").length + ask("flakes").length > 0 && "a false change or flake in history",
    ].filter(Boolean);
    if (broken.length > 0)
      throw new Error(`Round ${round}: ${broken.join(", ")}.\n${run.seen.all}\n${rig.logs()}`);
    if (code === 0) endings.right++;
    else endings.unfinished.push(/^farm: (?!Lost).*/m.exec(run.seen.all)?.[0] ?? "");
  }
  for (const [name, times] of [...dealt].sort())
    console.log(`${String(times).padStart(5)}  ${name}`);
  console.log(
    [
      `${endings.right} runs were complete and right, and ${endings.unfinished.length} ended without a verdict.`,
      ...endings.unfinished,
    ].join("\n"),
  );
});
