// Reads from history what is wrong on main, whose fault that is, and what became of earlier problems.

import { memoised } from "../../../shared/collections/groups.ts";
import { isFailure } from "../../../shared/history/history.ts";
import { testTime } from "../../../shared/timing/words.ts";
import { isRed } from "../../../shared/views/main-state.ts";
import { storedScope } from "../../history/branches/scope.ts";
import {
  type MainRecord,
  recordsOfMain,
  unreadableSince,
} from "../../history/views/main-records.ts";
import { type MainStateTables, statesOfMain } from "../../history/views/main-state.ts";
import type { Range } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { Successor } from "../../store/tables/notice-queries.ts";
import { type Ending, keepRed, type Problem } from "./breaks.ts";

export type ProblemTables = MainStateTables & Tables<"noticeQueries">;

/** Main as it is at one moment. */
export class MainProblems {
  /** Main's recorded runs that have ended, the newest commit first. */
  readonly records: MainRecord[];
  readonly problems: Problem[];

  /** `bisects` says whether the farm looks for culprits by itself. */
  constructor(
    private readonly tables: ProblemTables,
    private readonly bisects: boolean,
  ) {
    this.records = recordsOfMain(tables);
    this.problems = [...this.changes(), ...this.slowdowns(), ...this.invalidProject()];
  }

  /** The record by which main is green, as the overview has it too. A run without a verdict leaves that unknown. */
  greenRecord(): MainRecord | undefined {
    const [latest] = this.records;
    if (keepRed(this.problems) || latest?.run.state !== "green") return undefined;
    return statesOfMain(this.tables, this.records).some(isRed) ? undefined : latest;
  }

  endingOf({ kind, id, bad }: Problem): Ending | undefined {
    const { noticeQueries, slowdowns } = this.tables;
    if (noticeQueries.isDropped(bad)) return { how: "dropped" };
    if (kind === "invalid")
      return this.problems.some((each) => each.kind === kind) ? undefined : { how: "fixed" };
    if (kind === "slowdown") {
      const { ended, acceptance } = slowdowns.get(id) ?? {};
      if (ended) return { how: "fixed" };
      // History lists only the newest slowdowns, so one that has left the list may still last.
      return acceptance ? { how: "approved", evidence: acceptance } : undefined;
    }
    const endings = noticeQueries.successorsOf(id).map((each) => this.endingBy(each));
    if (endings.includes(undefined)) return undefined;
    // A failure counts as fixed only if it is so in every configuration.
    return endings.find((each) => each?.how !== "fixed") ?? endings[0] ?? { how: "gone" };
  }

  private endingBy(successor: Successor): Ending | undefined {
    const { ground, after, isMarked } = successor;
    if (isMarked || ground?.kind === "flaky") return { how: "marked" };
    if (!ground) return undefined;
    const isDecision = ground.kind === "approved" || ground.kind === "declared";
    if (isDecision) return { how: "approved", evidence: ground.evidence };
    const isBack = ground.kind === "restored" || (!isFailure(after) && after !== "Deleted");
    return isBack ? { how: "fixed", commit: this.culpritIn(successor) } : { how: "gone" };
  }

  private changes(): Problem[] {
    return this.tables.noticeQueries.openChanges().map((change) => {
      const { id, name, signature, good, bad, pinned, flaky, isSearched } = change;
      // A flake may be older than the commit at which it first showed.
      const culprit = flaky ? pinned || undefined : this.culpritIn(change);
      const isPass = change.after === "Pass";
      const isSearchable = flaky === 1 || (!isPass && good > 0 && bad - good > 1);
      return {
        ...{ kind: "change", id, name, signature, good, bad, culprit, isPass, keepsRed: true },
        isFlaky: flaky === 1,
        isRevoked: change.isRevoked === 1,
        isPending: this.isPending(culprit, isSearchable && !isSearched),
      };
    });
  }

  private slowdowns(): Problem[] {
    const { slowdowns, settings, noticeQueries } = this.tables;
    const keepsRed = storedScope(settings)?.failsOnSlowdown === true;
    return slowdowns
      .lasting()
      .filter(({ branch, acceptance, doubt }) => !branch && !acceptance && (keepsRed || !doubt))
      .map((slowdown) => {
        const { id, name, good, bad, doubt, note, beforeMs, afterMs } = slowdown;
        const culprit = doubt ? undefined : this.culpritIn(slowdown);
        return {
          ...{ kind: "slowdown", id, name, signature: "", good, bad, culprit, keepsRed },
          isRevoked: noticeQueries.isSlowdownRevoked(name, testTime(beforeMs), testTime(afterMs)),
          isPending: this.isPending(culprit, !note),
        };
      });
  }

  private invalidProject(): Problem[] {
    const unreadable = unreadableSince(this.records);
    if (!unreadable) return [];
    const range = { good: unreadable.good, bad: unreadable.bad };
    const flags = { isPending: false, keepsRed: true, isRevoked: false };
    const known = { kind: "invalid", id: range.bad, name: "", signature: "" } as const;
    return [{ ...known, ...range, ...flags, culprit: this.culpritIn(range) }];
  }

  private culpritIn({ good, bad, pinned }: Range): number | undefined {
    return pinned || (this.hasOneSuspect(`${good} ${bad}`) ? bad : undefined);
  }

  /** Imported results come without the commits around them, so a range that starts there may lack some. */
  private readonly hasOneSuspect = memoised((range: string): boolean => {
    const [good = 0, bad = 0] = range.split(" ").map(Number);
    const { commits, noticeQueries } = this.tables;
    return good > 0 && commits.count(good, bad) === 1 && !noticeQueries.isImported(good);
  });

  private isPending(culprit: number | undefined, awaitsSearch: boolean): boolean {
    return culprit ? this.isHalfRecorded(culprit) : this.bisects && awaitsSearch;
  }

  /** A review's commits may be recorded one by one, and its last may mend or approve what its first did. */
  private readonly isHalfRecorded = memoised((commit: number): boolean => {
    const recorded = this.records[0]?.commit ?? 0;
    return this.tables.noticeQueries.reviewsWith(commit).some(({ ended }) => ended > recorded);
  });
}
