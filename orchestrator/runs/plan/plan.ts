// A run's plan: every case, numbered, with the toolchain and VM that it runs on.

import { createHash } from "node:crypto";
import { declaredName } from "../../../runtime/configurations/names.ts";
import { vocabulary } from "../../../runtime/registry.ts";
import { type Absence, absencesIn } from "../../../runtime/suites/selection/absence.ts";
import {
  type Group,
  type GroupCases,
  hasWork,
  type Listings,
} from "../../../runtime/suites/selection/group.ts";
import type { Imports, WarmConditions } from "../../../runtime/toolchain/runner.ts";
import { Mutex } from "../../../shared/async/mutex.ts";
import { unpackCases } from "../../../shared/cases/packed-cases.ts";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import { distinct, sum } from "../../../shared/collections/groups.ts";
import { FarmError } from "../../../shared/errors/errors.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import type { Source } from "../../sources/source.ts";
import type { ConfigurationOutline, Outline, PackedGroup } from "./outline.ts";
import type { Ask } from "./project-reader.ts";

/** The cases of one configuration. */
export interface PlannedConfiguration extends ConfigurationOutline {
  /** The position of the first case, which can move only until the list commands have run. */
  first: number;
  /** Whether another name stands for this one, as `clox` may for `clox-linux-release-x64`. */
  isAlias(name: string): boolean;
  load(): Promise<Cases>;
}

export interface Cases extends Pick<GroupCases, "cases" | "leftOut" | "newlySkipped"> {
  /** Says why a case does not run. Undefined if the case would not have been selected. */
  absenceOf(name: string): Absence | undefined;
}

/** A configuration with its cases in memory. */
export interface LoadedConfiguration extends PlannedConfiguration, Cases {}

export interface Plan extends Pick<Outline, "project" | "preparation" | "warnings" | "testSetup"> {
  submission: Submission;
  source: Source;
  /** Reads whatever else a later stage needs from the run's files. */
  ask: Ask;
  /** The process answers other machines, so whatever the run's files can make slow is for threads. */
  isServed?: boolean;
  importsOf: WarmConditions["importsOf"];
  configurations: PlannedConfiguration[];
  size: number;
  skipped: number;
  /** The same submission gives the same plan, so a restart plans again and compares this. */
  digest: string;
}

type Unnumbered = Omit<PlannedConfiguration, "first">;

export function planOf(given: Submission, source: Source, outline: Outline, ask: Ask): Plan {
  const { targets, kept, ...rest } = outline;
  const plan = { ...rest, submission: { ...given, targets }, source, ask };
  const declarations = { ...outline.project, vocabulary };
  const configurations = outline.configurations.map((each): Unnumbered => {
    const { name } = each.configuration;
    const isAlias = (other: string): boolean =>
      other !== name && declaredName(declarations, other) === name;
    return { ...each, isAlias, load: () => loadCases(plan, each, kept.get(name)) };
  });
  return { ...plan, importsOf: importReader(ask), ...numberCases(configurations, given) };
}

async function loadCases(
  { submission, source, ask }: Pick<Plan, "submission" | "source" | "ask">,
  { configuration: { name }, digest, selectedPart: extent }: Group,
  kept?: PackedGroup,
): Promise<Cases> {
  const group = kept ?? (await ask("cases", name, submission.listed?.[name]));
  if (group.digest !== digest) throw new FarmError(`The cases of ${name} changed during the run.`);
  const { leftOut, newlySkipped } = group;
  const absenceOf = absencesIn(source.tree, extent, submission.tests, leftOut);
  return { cases: unpackCases(group.cases), leftOut, newlySkipped, absenceOf };
}

/** Each test's imports are read once for all configurations. */
function importReader(ask: Ask): Plan["importsOf"] {
  const known = new Map<string, Imports>();
  const turns = new Mutex();
  return (paths) =>
    turns.run(async () => {
      const unknown = distinct(paths.filter((path) => !known.has(path)));
      for (const entry of unknown.length > 0 ? await ask("imports", unknown) : [])
        known.set(...entry);
      return known;
    });
}

/** Adds the cases that a configuration's list commands printed. No running case moves. */
export async function withListed(plan: Plan, name: string, lines: Listings): Promise<Plan> {
  const submission = { ...plan.submission, listed: { ...plan.submission.listed, [name]: lines } };
  const group = await plan.ask("group", name, lines);
  const load = () => loadCases({ ...plan, submission }, group);
  const configurations = plan.configurations.map((each) =>
    each.configuration.name === name ? { ...each, ...group, load } : each,
  );
  if (!configurations.some(hasWork)) await plan.ask("requireCases", submission.listed);
  return { ...plan, submission, ...numberCases(configurations, submission) };
}

/** Numbers the cases. Configurations with list commands go last, in the order that lists came. */
function numberCases(
  all: Unnumbered[],
  { listed = {} }: Submission,
): Pick<Plan, "configurations" | "size" | "skipped" | "digest"> {
  const arrivals = Object.keys(listed);
  const rankOf = ({ configuration, listings }: Unnumbered): number =>
    listings.length > 0 ? arrivals.length : arrivals.indexOf(configuration.name);
  const firsts = new Map<Unnumbered, number>();
  let size = 0;
  for (const each of all.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    firsts.set(each, size);
    size += each.size;
  }
  const hasher = createHash("sha256");
  for (const { configuration, digest } of all.filter((each) => each.size > 0))
    hasher.update(`${configuration.name}\0${digest}\0`);
  return {
    configurations: all.map((each) => ({ ...each, first: firsts.get(each) ?? 0 })),
    size,
    skipped: sum(all.map(({ skipped }) => skipped)),
    digest: hasher.digest("hex"),
  };
}

export function caseAt({ cases, first }: LoadedConfiguration, position: number): TestCase {
  return cases[position - first] as TestCase;
}

/** A run that began before database version 6 has its plan's digest in this older form. */
export async function earlierDigestOf({ configurations }: Plan): Promise<string> {
  const hasher = createHash("sha256");
  for (const { configuration, load } of configurations.filter((each) => each.size > 0)) {
    const names = (await load()).cases.map(({ name }) => name);
    hasher.update(`${configuration.name}\0${names.join("\0")}\0`);
  }
  return hasher.digest("hex");
}
