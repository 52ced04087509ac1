// A team's repository, in which the test `t/NAME` runs the feature `vm/NAME.sh`, and its verdicts.

import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { folderWith, read, shellConfig, tempFolder } from "./files.ts";
import { repository } from "./git.ts";

export const debugConfig = shellConfig.replace("release", "debug");
export const bothConfigs = `${shellConfig},${debugConfig}`;

export const teamYaml = `suites:
  t: { path: t, include: "**/*.sh" }
toolchains:
  sh: { vm: sh, args: ["{test}", "{mode}"], inputs: [vm] }
configurations: [${shellConfig}, ${debugConfig}]
ci:
  record: [${shellConfig}]
`;

/** One suite of `t/*.sh`, and a toolchain with these keys. */
export const yamlFor = (keys) => `suites:
  t: { path: t, include: "**/*.sh" }
toolchains:
  sh: { ${keys} }
configurations: [${shellConfig}]
`;

/** The cases that were not served from the cache. */
export const ran = ({ results }) =>
  results
    .filter(({ cached }) => !cached)
    .map(({ name }) => name.slice(2))
    .join(" ");

let edits = 0;

/** No two of these are the same patch, even where they behave alike. */
export const feature = (name, script) => ({ [`vm/${name}.sh`]: `${script} # edit ${++edits}\n` });
export const works = (name) => feature(name, "true");
export const breaks = (name, why = "wrong answer") => feature(name, failure(why));
export const breaksInDebug = (name, why = "wrong answer") =>
  feature(name, `[ "$1" = release ] || { ${failure(why)}; }`);
export const crashes = (name) => feature(name, "kill -SEGV $$");
export const statusFile = (...lines) => ({ "t/t.status": lines.map((l) => `${l}\n`).join("") });
export const failure = (why) => `echo 'Error: ${why}' >&2; exit 1`;

export function teamFiles(names = ["a", "b"]) {
  const tests = names.map((name) => ({ [`t/${name}.sh`]: `. vm/${name}.sh\n`, ...works(name) }));
  return Object.assign({ "farm.yaml": teamYaml }, ...tests);
}

export const team = (files = {}, names = undefined) =>
  repository(folderWith({ ...teamFiles(names), ...files }));

/** With a first record, which is green. */
export async function recordedTeam(files = {}, names = undefined) {
  const repo = team(files, names);
  await expectVerdict(repo.record(), "green");
  return repo;
}

export async function approve(repo, ...args) {
  const ended = await repo.farm("approve", ...(args.length > 0 ? args : ["last"]), "-m", "meant");
  expect(ended.code, ended.all).toBe(0);
  return ended;
}

export function lineOf({ name, configuration, status, actual, changed, ground }) {
  return [
    name,
    configuration === debugConfig && "(debug)",
    changed && `${status}>${actual}`,
    ground?.kind,
  ]
    .filter(Boolean)
    .join(" ");
}

/** `lines` are all results that are a change or have a ground, as in "t/a Pass>Crash approved". */
export async function expectVerdict(running, colour, ...lines) {
  const run = await running;
  const notable = run.results.filter(({ changed, ground }) => changed || ground).map(lineOf);
  const seen = [["green", "red"][run.code] ?? `exit ${run.code}`, ...notable.sort()];
  expect(seen, `${seen.join("; ")}\n${run.all}`).toEqual([colour, ...lines.sort()]);
  return run;
}

/** The pinned commit of the test's latest change, or else its blamelist, the newest first. */
export async function blameOf(repo, name) {
  const [{ blame }] = (await repo.json("changes", name)).map(({ first }) => first);
  return (blame.pinned ? [blame.pinned] : blame.commits).map(({ hash }) => hash);
}

/** Luck without chance: a script that counts its attempts, outside the project, and fails in some. */
export function dice() {
  const counter = join(tempFolder(), "attempts");
  const reset = () => fs.writeFileSync(counter, "");
  reset();
  return {
    reset,
    attempts: () => read(counter).length,
    /** `condition` is shell arithmetic on `n`, the attempt's number from 1. */
    failing: (condition, how = failure("lost a race")) =>
      `echo >> ${counter}; n=$(wc -l < ${counter}); if [ $((${condition})) = 1 ]; then ${how}; fi`,
  };
}
