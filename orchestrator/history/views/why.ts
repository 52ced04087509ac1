// Explains the verdicts on one case in one run.

import { UsageError } from "../../../shared/errors/errors.ts";
import type { ExplainedResult } from "../../../shared/history/history.ts";
import { cannotApproveBuild, isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import { isFinished } from "../../../shared/runs/run.ts";
import { suggesting } from "../../../shared/text/text.ts";
import { describeRunKind } from "../../../shared/views/describe-runs.ts";
import type { StoredResult } from "../../store/results/stored-result.ts";
import type { Tables } from "../../store/store.ts";
import { describeEvidence } from "../../verdict/describe-evidence.ts";
import { stillUnapproved } from "../../verdict/rules/repeated.ts";
import { rules } from "../../verdict/verdict.ts";

type WhyTables = Tables<"runs" | "results" | "runChanges">;

const plainResult = "The result has not changed. No evidence is kept for such results.";
const withoutEvidence =
  "No evidence was kept: the run ended before this verdict was final, or is from an older farm.";

export function explainResult(tables: WhyTables, runId: number, name: string): ExplainedResult[] {
  const { runs, results } = tables;
  runs.requireResults(runId);
  const run = runs.get(runId);
  if (run.kind === "probe")
    throw new UsageError(`Run ${runId} is a ${describeRunKind(run)}, which has no verdict.`);
  if (!isFinished(run.state))
    throw new UsageError(`Run ${runId} is still going; wait for its verdict.`);
  const found = results.all({ runId, name });
  if (found.length > 0) return found.map((each) => explain(tables, runId, each));
  const names = results.all({ runId }).map(({ result }) => result.name);
  throw new UsageError(`Run ${runId} has no result for ${name}${suggesting(name, names)}`);
}

function explain(
  tables: WhyTables,
  runId: number,
  found: StoredResult & { id?: number },
): ExplainedResult {
  const result = tables.results.withRealMessage(runId, found);
  const { name, configuration, status, actual, changed, flaky, ground, note } = result;
  const open = tables.runChanges.unapprovedChangeOf(runId, configuration, name);
  const red = open !== undefined || (changed && !ground);
  const { realMessage, hasNoRecord } = result;
  const shown = { configuration, status, actual, red, ground, realMessage, hasNoRecord };
  const ofOpen = [
    ...(open === undefined ? [] : [{ label: "history", text: `change #${open} is not approved` }]),
    ...(isBrokenBuild(name, actual) ? [{ label: "build", text: cannotApproveBuild }] : []),
  ];
  const stored = found.id === undefined ? undefined : tables.results.rows.at(found.id).explanation;
  if (stored) {
    const { rule, rulesVersion, evidence } = stored;
    const { sentence = "Today's rules no longer have this one." } =
      rules.find((each) => each.name === rule) ?? {};
    const facts = [...describeEvidence(evidence), ...ofOpen];
    const json = JSON.stringify(evidence);
    return { ...shown, note, rule, rulesVersion, sentence, facts, evidence: json };
  }
  if (changed || flaky || ground)
    return { ...shown, note, sentence: withoutEvidence, facts: ofOpen };
  return { ...shown, sentence: open ? stillUnapproved.sentence : plainResult, facts: ofOpen };
}
