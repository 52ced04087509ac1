// The last step of a run: excuse flakes, apply approvals, move the status, and give the verdict.

import { afterRun, hasShown, newFlake } from "../../core/flake.ts";
import { isOutcome } from "../../core/outcome.ts";
import type { Run, Submission } from "../../core/run.ts";
import { count } from "../../core/words.ts";
import { reviewOf } from "../approvals/decide.ts";
import type { Records } from "../records.ts";
import type { Entry, Sheet } from "./sheet.ts";

export interface Page {
  sheet: Sheet;
  wholeSuites: string[];
  /** What became of a case that has no result, if the run's selection covers it. */
  fateOf(name: string): "Skipped" | "Deleted" | undefined;
}

type Terms = Pick<Submission, "lineage" | "failOnFlake">;

/** Flips that no review or revert explains, within so many commits, show a flake that reruns cannot. */
const flipping = { changes: 6, commits: 50 };

/** Call it inside a transaction, so that history and the verdict move together or not at all. */
export function conclude(records: Records, run: Run, terms: Terms, pages: Page[]): "green" | "red" {
  let position = run.planned;
  let newFlakes = 0;
  if (run.kind === "try" && terms.lineage) records.approvals.noteReview(run.review, terms.lineage);
  for (const page of pages) {
    const { sheet } = page;
    sheet.refresh();
    position += sheet.addGone(position, page.fateOf).length;
    sheet.excuseFlakes();
    const entries = [...sheet.entries.values()];
    if (run.kind === "recorded") record(records, run, page, entries);
    noteFlakes(records, run, sheet, entries);
    if (run.kind === "recorded") addOlderFailures(records, run, page);
    for (const entry of entries) {
      const { result, flake, seen } = entry;
      // After history has had it as a flake: only in this run's verdict is it a change.
      if (
        terms.failOnFlake &&
        result.flaky &&
        !result.changed &&
        !Object.keys(seen).every((actual) => hasShown(flake, actual))
      ) {
        result.changed = true;
        newFlakes++;
      }
      if (result.changed && entry.changeId === undefined)
        approveInReview(records, run, terms, entry);
    }
    records.results.revise(
      run.id,
      entries.filter((entry) => entry.isRevised()),
    );
  }
  if (newFlakes > 0)
    records.runs.remark(
      run.id,
      `--fail-on-flake counts ${count(newFlakes, "new flake")} as changed.`,
    );
  return records.verdicts.recount(run.id);
}

export function approveInReview(
  records: Records,
  run: Run,
  { lineage }: Terms,
  { result }: Entry,
): void {
  const transition = { name: result.name, before: result.status, after: result.actual };
  const reason =
    result.actual === "Deleted"
      ? "The test was deleted."
      : records.approvals.inReview(reviewOf(run), transition, lineage ?? { marks: [], undoes: [] });
  result.approved = reason !== undefined;
  result.note = reason ?? result.note;
}

function record(
  { store, recorder, results }: Records,
  run: Run,
  { sheet, wholeSuites }: Page,
  entries: Entry[],
): void {
  const entryOf = (name: string): Entry => sheet.entries.get(name) as Entry;
  const changes = recorder.record({
    ...sheet.heading,
    runId: run.id,
    review: run.review || undefined,
    baseline: sheet.baseline,
    results: entries.map(({ result }) => result),
    wholeSuites,
    logOf: ({ name, log }) => log || results.logOf(run.id, entryOf(name)),
  });
  for (const [{ name }, id] of changes) {
    entryOf(name).changeId = id;
    store.sql("INSERT OR REPLACE INTO run_changes VALUES (?, ?, 0)").run(run.id, id);
  }
}

function addOlderFailures({ store, recorder }: Records, run: Run, { sheet, fateOf }: Page): void {
  for (const { id, name } of recorder.activeFailures(
    sheet.heading.configuration,
    sheet.heading.commit,
  )) {
    if (!sheet.entries.has(name) && fateOf(name) === undefined) continue;
    store.sql("INSERT OR IGNORE INTO run_changes VALUES (?, ?, 1)").run(run.id, id);
  }
}

function noteFlakes(records: Records, run: Run, { heading }: Sheet, entries: Entry[]): void {
  const { configuration, commit } = heading;
  const [now, recorded] = [Date.now(), run.kind === "recorded"];
  for (const entry of entries) {
    const { result, seen } = entry;
    const flips = recorded && entry.changeId !== undefined && isFlipping(records, entry, commit);
    if (result.cached && !result.flaky) continue;
    if (!entry.flake?.active && !result.flaky && !flips) continue;
    const earlier = entry.flake ?? newFlake(result.name, configuration, now);
    // Disagreeing means showing two actuals, and a flip shows the old status and the new one.
    const sighting = {
      seen: flips ? { [result.status]: 1, ...seen } : seen,
      flaked: result.flaky || flips,
      recorded,
      now,
    };
    const flake = afterRun(earlier, sighting);
    if (flips)
      Object.assign(flake, {
        acrossRuns: true,
        reason: `it flipped ${flipping.changes} times in ${flipping.commits} commits`,
      });
    records.flakes.put(flake);
    if (recorded && "Pass" in sighting.seen && (result.flaky || flips))
      records.recorder.suspend(configuration, result.name, true);
    if (recorded && !flake.active) records.recorder.suspend(configuration, result.name, false);
  }
}

function isFlipping({ store }: Records, { result, known }: Entry, commit: number): boolean {
  if (!known || !isOutcome(result.status) || !isOutcome(result.actual)) return false;
  const flips = store.sql<number>(
    `SELECT count(*) FROM transitions t JOIN changes c ON c.id = change LEFT JOIN decisions d ON d.id = approval
     WHERE configuration = (SELECT id FROM configurations WHERE name = @configuration) AND t.test = @test AND t.bad > @since
       AND c.before IN (@status, @actual) AND c.after IN (@status, @actual) AND ground IS NULL`,
  );
  const { configuration, status, actual } = result;
  return (
    (flips
      .pluck()
      .get({ configuration, status, actual, test: known.test, since: commit - flipping.commits }) ??
      0) >= flipping.changes
  );
}
