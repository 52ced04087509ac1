// One configuration's part of a selection. It is counted at once, and its cases may be made again
// later, so that a whole matrix of them is never in memory.

import { hash } from "node:crypto";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import type { Configuration } from "../../../shared/configuration/configuration.ts";
import { FarmError } from "../../../shared/errors/errors.ts";
import { skipWords } from "../../../shared/outcomes/outcome.ts";
import type { Selection } from "../../../shared/runs/run.ts";
import { isOneOf } from "../../../shared/text/text.ts";
import type { Project } from "../../project/project.ts";
import type { Toolchain } from "../../toolchain/toolchain.ts";
import { type Absence, absencesIn, skipped } from "./absence.ts";
import { sameName } from "./discover.ts";
import type { Scope } from "./scope.ts";
import type { PendingList, Survey } from "./survey.ts";

export interface Cases {
  cases: TestCase[];
  /** What became of a case that does not run. Undefined if it would not have been selected. */
  absenceOf(name: string): Absence | undefined;
  /** Whether it is one of those that a program lists, and none was listed. */
  isUnlisted(name: string): boolean;
  /** The cases that the work under review adds a skip for. */
  newlySkipped: TestCase[];
}

export interface Group {
  configuration: Configuration;
  toolchain: Toolchain;
  statusFrom?: string;
  /** How many cases run, and a digest of their names in order. */
  size: number;
  digest: string;
  /** While there are any, there may be more cases. */
  listings: PendingList[];
  /** The suites that are selected whole. */
  wholeSuites: string[];
  skipped: number;
  absent: number;
  load(): Promise<Cases>;
  /** The same once list commands have printed these. */
  withListed(listed: Selection["listed"]): Promise<Group>;
}

export function hasWork({ size, listings }: Group): boolean {
  return size + listings.length > 0;
}

export function groupWithoutCases({ configuration, toolchain }: Scope): Group {
  const none = { cases: [], absenceOf: () => undefined, isUnlisted: () => false, newlySkipped: [] };
  // biome-ignore format: a row of nothings
  const group: Group = { configuration, toolchain, size: 0, digest: "", listings: [], wholeSuites: [], skipped: 0, absent: 0,
    load: async () => none, withListed: async () => group };
  return group;
}

export interface Setting {
  project: Project;
  selection: Selection;
  survey: Survey;
  /** The digests of the lists that have no name twice. */
  checked: Set<string>;
  /** Told the name of every case that is selected, whether it runs or not. */
  note?(name: string): void;
}

interface Walked extends Cases, Pick<Group, "digest" | "listings" | "skipped" | "absent"> {}

/** With `keeps`, the cases stay in memory. */
export async function groupOf(scope: Scope, setting: Setting, keeps: boolean): Promise<Group> {
  const { configuration, toolchain, statusFrom, wholeSuites } = scope;
  const walked = await walk(scope, setting);
  const { cases, digest, listings, skipped, absent } = walked;
  if (!setting.checked.has(digest)) requireDistinctNames(cases);
  setting.checked.add(digest);
  const load = keeps ? keeping(walked) : walkingAgain(scope, setting, digest);
  const counts = { size: cases.length, digest, skipped, absent };
  return {
    configuration,
    toolchain,
    statusFrom: statusFrom?.name,
    listings,
    wholeSuites,
    ...counts,
    load,
    withListed: relisting(scope, setting),
  };
}

// These closures are made apart, so that none holds on to the cases by accident.

function relisting(scope: Scope, setting: Setting): Group["withListed"] {
  return (listed) =>
    groupOf(scope, { ...setting, selection: { ...setting.selection, listed } }, false);
}

function keeping({ cases, absenceOf, isUnlisted, newlySkipped }: Cases): Group["load"] {
  return async () => ({ cases, absenceOf, isUnlisted, newlySkipped });
}

function walkingAgain(scope: Scope, setting: Setting, digest: string): Group["load"] {
  return async () => {
    const again = await walk(scope, setting);
    if (again.digest === digest) return keeping(again)();
    throw new FarmError(`The cases of ${scope.configuration.name} changed during the run.`);
  };
}

async function walk(scope: Scope, { project, selection, survey, note }: Setting): Promise<Walked> {
  const [cases, newlySkipped]: [TestCase[], TestCase[]] = [[], []];
  const leftOut = new Set<string>();
  const left = { skipped: 0, absent: 0 };
  const listings = await survey.walk(
    scope,
    ({ testCase, fate, reason }) => {
      note?.(testCase.name);
      if (fate === "run") return void cases.push(testCase);
      left[fate]++;
      leftOut.add(testCase.name);
      const earlier =
        fate === "skipped" && !reason ? testCase.earlierStatus?.(testCase.name) : undefined;
      if (earlier?.every((word) => !isOneOf(skipWords, word))) newlySkipped.push(testCase);
    },
    selection.listed,
  );
  const listedFolders = project.suites.flatMap(({ name, listedFolder }) =>
    listedFolder ? `${name}/${listedFolder}/` : [],
  );
  const hasListed = cases.some(({ unitTest }) => unitTest);
  const isListersCase = (name: string): boolean =>
    !hasListed && listedFolders.some((folder) => name.startsWith(folder));
  // A person may have built only a part. The farm's own build loses a program only by a change.
  const asked = Object.keys(selection.listed?.[scope.configuration.name] ?? {});
  const wasAsked = asked.some((stem) => listedFolders.includes(`${stem}/`));
  const absenceIn = absencesIn(project, scope, survey, leftOut);
  return {
    ...left,
    cases,
    digest: hash("sha256", cases.map(({ name }) => name).join("\0")),
    listings,
    absenceOf(name) {
      const absence = absenceIn(name);
      return absence && isListersCase(name) ? skipped("the build no longer lists it") : absence;
    },
    isUnlisted: (name) => !wasAsked && isListersCase(name),
    newlySkipped,
  };
}

function requireDistinctNames(cases: TestCase[]): void {
  const byName = new Map<string, TestCase>();
  for (const testCase of cases) {
    const { name, unitTest, path } = testCase;
    const other = byName.get(name);
    if (other) throw sameName(name, other.unitTest ?? other.path, unitTest ?? path);
    byName.set(name, testCase);
  }
}
