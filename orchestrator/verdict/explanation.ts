// What is kept of a verdict, so that `farm why` can show it and a later decision can revise it.

import type { Ground } from "../../shared/history/ground.ts";
import type { Result } from "../../shared/runs/run.ts";
import type { Evidence } from "./evidence.ts";
import type { Verdict } from "./rule.ts";
import { rulesVersion, verdictOn } from "./verdict.ts";

export interface Explanation {
  rulesVersion: number;
  rule: string;
  evidence: Evidence;
}

/** Adds a person's decision to a stored result's evidence, and takes the verdict again. */
export function judgeAfterDecision(
  result: Pick<Result, "actual" | "cluster" | "status" | "seen">,
  stored: Explanation | undefined,
  ground: Ground | undefined,
): { verdict: Verdict; explanation: Explanation } {
  const { actual, cluster: signature, status, seen: attempts = { [actual]: 1 } } = result;
  // A result from before evidence was kept has only this much. The decision outranks the rest anyway.
  const earlier: Evidence = stored?.evidence ?? {
    actual,
    signature,
    attempts,
    isRecordedRun: false,
    trustsStatusEdits: false,
    statusWords: [],
    history: { states: [], atCommit: "unknown" },
    isConfigurationRecorded: false,
    isPartial: true,
  };
  const laterDecisions = [...(earlier.laterDecisions ?? []), { status, ground }];
  return explain({ ...earlier, laterDecisions });
}

export function explain(evidence: Evidence): { verdict: Verdict; explanation: Explanation } {
  const verdict = verdictOn(evidence);
  return { verdict, explanation: { rulesVersion, rule: verdict.rule, evidence } };
}

/** The fields of a result that follow from its verdict. */
export function judgedFields({ status, changed, ground, why }: Verdict): JudgedFields {
  const note = ground?.evidence ?? why;
  return { status, changed, approved: changed && ground !== undefined, ground, note };
}

export type JudgedFields = Pick<Result, "status" | "changed" | "approved" | "ground" | "note">;
