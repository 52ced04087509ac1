// One configuration's results in one run, as the value that the stages hand on.

import type { Judged } from "./finding.ts";
import type { Judge } from "./judge.ts";

export interface ConfigurationResults {
  readonly judge: Judge;
  /** By name. */
  readonly findings: ReadonlyMap<string, Judged>;
  /** What it answers for beyond its findings. A run that stopped early answers for nothing more. */
  readonly extent?: {
    wholeSuites: string[];
    covers(name: string): boolean;
  };
}

/** These take the place of any with their names. */
export function withFindings<R extends ConfigurationResults>(
  results: R,
  added: Iterable<Judged>,
): R {
  let findings: Map<string, Judged> | undefined;
  for (const finding of added) {
    findings ??= new Map(results.findings);
    findings.set(finding.result.name, finding);
  }
  return findings ? { ...results, findings } : results;
}

export function findingsIn(
  { findings }: ConfigurationResults,
  test: (finding: Judged) => unknown,
): Judged[] {
  const found: Judged[] = [];
  for (const finding of findings.values()) if (test(finding)) found.push(finding);
  return found;
}

/** The judging stage: the verdicts by history as it is now. */
export function judgeAgain<R extends ConfigurationResults>(results: R): R {
  const judge = results.judge.renewed();
  const open = findingsIn(results, (finding) => !judge.upholds(results.judge, finding));
  return withFindings(
    { ...results, judge },
    open.map((finding) => judge.judge(finding)),
  );
}
