// The last step of a run: judge every result once more, move the status, and store the verdict.

import { afterRun, newFlake } from "../../core/flake.ts";
import type { Run } from "../../core/run.ts";
import { caseOf } from "../../core/test-case.ts";
import { isRed } from "../../core/verdict.ts";
import type { Records } from "../records.ts";
import type { Sheet } from "./sheet.ts";

export interface Page {
  sheet: Sheet;
  wholeSuites: string[];
  /** Whether the run answers for a case that it has no result for. */
  covers(name: string): boolean;
}

/** Call it inside a transaction, so that history and the verdict move together or not at all. */
export function conclude(records: Records, run: Run, pages: Page[]): "green" | "red" {
  const recorded = run.kind === "recorded";
  const { review, version } = records.runs.membershipOf(run.id);
  for (const page of pages) {
    const { sheet } = page;
    const { entries, heading } = sheet;
    sheet.refresh();
    if (recorded) record(records, run, page);
    noteFlakes(records, recorded, sheet);
    if (!recorded && review !== undefined && version !== undefined) {
      records.reviewApprovals.lapse(review, heading.configuration, (name) =>
        entries.get(name)?.result.flaky ? undefined : entries.get(name)?.actual,
      );
      for (const { ground } of sheet.notable().map(({ verdict }) => verdict))
        if (ground?.decision)
          records.reviewApprovals.borrow(ground.decision, review, version, heading.configuration);
    }
    records.results.revise(
      run.id,
      [...entries.values()].filter((entry) => entry.isRevised()),
    );
  }
  return records.verdicts.recount(run.id);
}

function record(records: Records, run: Run, { sheet, wholeSuites, covers }: Page): void {
  const { recorder, results, changes, verdicts } = records;
  const { entries, heading, terms } = sheet;
  const { configuration } = heading;
  const own = recorder.record({
    configuration,
    commit: terms.commit,
    runId: run.id,
    cases: entries.values(),
    wholeSuites,
    logOf: (entry) => entry.result.log || results.logOf(run.id, entry),
  });
  for (const [entry, id] of own) {
    if (entry.verdict.record === entry.actual) entry.changeId = id;
    verdicts.link(run.id, id, false);
  }
  const mended: number[] = [];
  for (const entry of entries.values()) {
    const { verdict, known, result } = entry;
    if (verdict.open !== undefined) verdicts.link(run.id, verdict.open, true);
    if (known?.open === undefined || known.seen > terms.commit || own.has(entry)) continue;
    changes.suspend(configuration, result.name, verdict.ground?.kind === "flaky");
    mended.push(known.open);
  }
  for (const { id, name } of changes.active(configuration, terms.commit)) {
    const isUnjudged = entries.get(name)?.verdict.record === undefined;
    if (isUnjudged && (entries.has(caseOf(name)) || covers(caseOf(name))))
      verdicts.link(run.id, id, true);
  }
  // A review that has become whole on main excuses the earlier runs that had a part of it.
  verdicts.revisit(verdicts.runsOf(mended.filter((id) => changes.get(id)?.ground)));
}

function noteFlakes({ flakes }: Records, recorded: boolean, sheet: Sheet): void {
  const now = Date.now();
  for (const entry of sheet.entries.values()) {
    const { result, seen, verdict } = entry;
    const earlier = sheet.flakes.get(result.name);
    if (!result.flaky && (result.cached || !earlier?.active)) continue;
    // With --fail-on-flake the run is red, and history still has it as a flake.
    const isBlameless =
      !isRed(verdict) ||
      (verdict.changed && verdict.record !== undefined && verdict.record !== entry.actual);
    const failure = result.flaky ? entry.failure : undefined;
    const sighting = {
      seen,
      failure,
      flaked: result.flaky,
      trusted: recorded && (isBlameless || !result.flaky),
      now,
    };
    flakes.put(
      afterRun(earlier ?? newFlake(result.name, sheet.heading.configuration, now), sighting),
    );
  }
}
