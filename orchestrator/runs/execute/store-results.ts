// Puts one configuration's results in the database as they come, so that a restart loses none.

import { hash } from "node:crypto";
import { statusOfResult } from "../../../runtime/suites/status/status-table.ts";
import { weaklyMemoised } from "../../../shared/collections/caches.ts";
import { groupBy } from "../../../shared/collections/groups.ts";
import type { Reads } from "../../../shared/jobs/reads.ts";
import { limitOf, overLimit } from "../../../shared/runs/limits.ts";
import type { StoredResult } from "../../store/results/stored-result.ts";
import type { ReadyConfiguration } from "../build/build.ts";
import { asStored, finishedTest, type JudgedTest } from "../judge/finished-test.ts";
import { caseAt } from "../plan/plan.ts";
import { budgetOf } from "../read/report-reader.ts";
import type { ConfigurationRun } from "./configuration-run.ts";

/** Returns the tests as they stay in memory. */
export function storeResults(run: ConfigurationRun, tests: JudgedTest[]): JudgedTest[] {
  if (tests.length === 0) return [];
  countChanges(run, tests);
  const { tables, emit, untracked } = run.context;
  const { id } = run.context.run;
  const stored = tables.write(() => {
    const idOf = tables.results.logs.writer();
    const rows = tests.map((test) => {
      const { position, part, reads, result } = test;
      if (reads && part === 0) untracked.note(reads);
      const { path } = caseAt(run.built, position);
      const { cacheEntry, cacheNote } = run.cache.traceOf(position);
      const [fileDigest, source] = [fileDigestAt(run, position, reads), sourceOf(run, test)];
      const logId = idOf(result.log, path);
      return asStored(test, { cacheEntry, cacheNote, fileDigest, source, path, logId });
    });
    if (tables.results.add(id, rows))
      emit({ type: "ResultsRecorded", run: id, results: rows.map(({ result }) => result) });
    return rows;
  });
  run.onStored(stored);
  return stored;
}

/** Reads back the results that the run stored before a restart. */
export function loadResults(run: ConfigurationRun): JudgedTest[] {
  const { context, built, judge } = run;
  const rows = context.tables.results.ofConfiguration(context.run.id, judge.configuration, built);
  const tests = rows.map((row) => {
    const testCase = caseAt(built, row.position);
    const hasBadMarker = testCase.problems.length > 0;
    const test = finishedTest(row, statusOfResult(testCase, row.result.name), { hasBadMarker });
    return judge.judge(asStored(test, { ...row, source: sourceOf(run, row) }));
  });
  const methods = rows.filter(({ part }) => part > 0);
  for (const [position, own] of groupBy(methods, (row) => row.position)) {
    const counted = own.map(({ result: { name, actual } }) => ({
      nameLength: name.length,
      hasFailed: actual !== "Pass" && actual !== "Skipped",
    }));
    budgetOf(context.run).countMethods(position, caseAt(built, position), counted);
  }
  countChanges(run, tests);
  run.onStored(tests);
  return tests;
}

const changedIn = weaklyMemoised((_: ReadyConfiguration) => new Set<number>());

/** A change keeps its evidence in memory, and is judged again in the transaction that ends the run. */
function countChanges({ context, built }: ConfigurationRun, tests: JudgedTest[]): void {
  const changed = tests.filter(({ part, result }) => part === 0 && result.changed);
  const last = changed.at(-1);
  // A probe for `--list` starts no case, and so has every one as failed.
  if (!last || (context.run.kind === "probe" && context.plan.submission.listOnly)) return;
  const positions = changedIn(built);
  for (const { position } of changed) positions.add(position);
  if (positions.size > limitOf("changed-cases"))
    throw overLimit("changed-cases", `With ${last.result.name}, the run`);
}

/** A short digest of the test's file, as a result read it or else as the file is now. */
export function fileDigestAt(
  { context, built, cache }: ConfigurationRun,
  position: number,
  reads?: Reads,
): string | undefined {
  const { path, listedAs } = caseAt(built, position);
  if (!cache.isEnabled || listedAs) return undefined;
  const read = reads?.seen.find(({ name }) => name.endsWith(path) && name === `root:${path}`);
  return (read?.state ?? context.plan.source.statesIn(built.shard.root)(path))?.slice(-8);
}

/** This digest lets history tell a deleted method from a method that is no longer reported. */
function sourceOf({ context, built }: ConfigurationRun, row: StoredResult): number | undefined {
  const { methods, path } = caseAt(built, row.position);
  if (!methods || row.part > 0 || path === "") return undefined;
  return hash("sha256", context.plan.source.digestOf([path]), "buffer").readInt32BE();
}
