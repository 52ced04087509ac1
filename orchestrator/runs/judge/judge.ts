// Gives one configuration's tests their verdicts, by history as it was at one moment.

import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import { type Counts, type Flake, totalCount } from "../../../shared/history/flake.ts";
import { crashes } from "../../../shared/outcomes/outcome.ts";
import { isOneOf } from "../../../shared/text/text.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import type { Evidence } from "../../verdict/evidence.ts";
import { judgedFields } from "../../verdict/explanation.ts";
import { referenceFor } from "../../verdict/reference.ts";
import { rulesVersion, verdictOn } from "../../verdict/verdict.ts";
import type { VerdictBasis } from "../plan/admit.ts";
import type { RunTables } from "../plan/context.ts";
import { withCrashSignature } from "./crash-signatures.ts";
import { type ConfigurationNames, EvidenceReader } from "./evidence-reader.ts";
import {
  type Attempt,
  exactMessageIn,
  type FinishedTest,
  isNotable,
  type JudgedTest,
  signatureOf,
} from "./finished-test.ts";

export class Judge {
  readonly configuration: string;
  /** The name under which a recorded run writes history. */
  readonly historyName: string;
  readonly flakes: ReadonlyMap<string, Flake>;
  readonly history: EvidenceReader;
  private readonly version: string | undefined;

  /** `logOf` gives a test's log once the log has left memory. */
  constructor(
    private readonly tables: RunTables,
    readonly names: ConfigurationNames,
    readonly basis: VerdictBasis,
    private readonly logOf: (test: FinishedTest) => string,
    earlier?: Judge,
  ) {
    this.version = tables.settings.historyVersion();
    const isCurrent = earlier !== undefined && earlier.version === this.version;
    this.history = isCurrent ? earlier.history : new EvidenceReader(tables, names, basis);
    this.configuration = names.configuration;
    this.historyName = historyName(names.configuration, basis.branch);
    // A branch knows main's flakes, and keeps what it learns of them to itself.
    const name = names.alias ?? names.configuration;
    const mainAndBranch = distinct([name, historyName(name, basis.branch)]);
    this.flakes = new Map(mainAndBranch.flatMap((each) => [...tables.flakes.of(each)]));
  }

  /** Returns a judge that goes by history as it is now, since another run may have moved it. */
  refreshed(): Judge {
    return new Judge(this.tables, this.names, this.basis, this.logOf, this);
  }

  /** A verdict stands if history has not moved, and no approval or flake can bear on it. */
  upholds(earlier: Judge, test: JudgedTest): boolean {
    return (
      this.history === earlier.history &&
      !isNotable(test) &&
      test.verdict.open === undefined &&
      !this.flakes.has(test.result.name)
    );
  }

  /** Gives one verdict for each name. Where repeats disagree, a change speaks for them all. */
  judgeAttempts(attempts: Attempt[]): JudgedTest[] {
    const [first] = attempts;
    if (attempts.length === 1 && first?.times === 1) return [this.judge(first.test)];
    return [...groupBy(attempts, ({ test }) => test.result.name).values()].map((repeats) => {
      const seen: Counts = {};
      for (const { test, times } of repeats)
        seen[test.result.actual] = (seen[test.result.actual] ?? 0) + times;
      const judged = repeats.map(({ test }) => this.judge(test));
      const shown = judged.find(({ result }) => result.changed) ?? (judged[0] as JudgedTest);
      return totalCount(seen) > 1 ? this.judge({ ...shown, seen }) : shown;
    });
  }

  judge(test: FinishedTest): JudgedTest {
    const { result, seen } = test;
    const known = this.history.baseline.get(result.name);
    const signature = signatureOf(test, this.logOf);
    const flake = this.history.unlessSelfMarked(this.flakes.get(result.name));
    const first = this.history.evidenceOf(test, signature.cluster, known, flake);
    let evidence = this.signed(test, first, signature.message);
    let verdict = verdictOn(evidence);
    if (verdict.wants === "lookups") {
      const found = this.history.lookUp(test, evidence);
      evidence = this.signed(test, { ...first, ...found }, signature.message);
      // Most results of a mass failure are never rerun, and so can go on sharing their evidence.
      if (test.failures || test.exactMessage || evidence.approvals?.length)
        evidence.exactMessage = exactMessageIn(test, this.logOf);
      verdict = verdictOn(evidence);
    }
    const attempts = totalCount(seen);
    const { status, changed, approved, ground, note } = judgedFields(verdict);
    const flaky = ground?.kind === "flaky" || seen[result.actual] !== attempts;
    const notable = changed || flaky || ground !== undefined;
    // History keeps a failure's signature, and a child run's parent compares it.
    const isSigned = notable || (this.basis.kind !== "try" && result.actual !== "Pass");
    const { message } = isSigned ? signature : result;
    const cluster = isSigned ? evidence.signature : result.cluster;
    const judged = {
      ...result,
      status,
      hasNoRecord: (notable && !referenceFor(evidence).state) || undefined,
      changed,
      approved,
      ground,
      flaky,
      reruns: attempts - 1,
      seen: attempts > 1 ? seen : undefined,
      note: notable || test.storedAs?.notable ? note : result.note,
      message,
      cluster,
    };
    const explanation = notable ? { rulesVersion, rule: verdict.rule, evidence } : undefined;
    return { ...test, result: judged, verdict, known, explanation };
  }

  /** A crash takes the signature that the same crash has on record, with a backtrace or without. */
  private signed(test: FinishedTest, evidence: Evidence, message: string): Evidence {
    const { name, actual } = test.result;
    const log = isOneOf(crashes, actual) && (test.result.log || this.logOf(test));
    const crash = log && { name, message, log, isProbe: this.basis.kind === "probe" };
    return crash ? withCrashSignature(evidence, crash, this.tables) : evidence;
  }
}
