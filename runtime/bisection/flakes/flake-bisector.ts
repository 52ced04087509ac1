// Bisects one flake on a farm: finds the commits to search, runs the test there within a budget,
// and has the farm store what was found.

import { Forbidden } from "../../../shared/access/roles.ts";
import type { FlakeSubject, HistoryApi } from "../../../shared/api/calls.ts";
import { commitsSearched, culpritOf } from "../../../shared/history/flake-past.ts";
import { type Commit, shortHash } from "../../../shared/history/history.ts";
import { count } from "../../../shared/text/text.ts";
import { describeCause } from "../../../shared/views/describe-flakes.ts";
import type { CommitRunner } from "../../submission/commit-runner.ts";
import type { BisectionTools } from "../bisector.ts";
import { type Answers, answer, withoutAnswer } from "./answers.ts";
import type { Sample } from "./odds.ts";
import { type Faces, sampleOf } from "./sample.ts";
import { type Trials, usualBudget } from "./search.ts";

export interface FlakeTools extends BisectionTools {
  farm: BisectionTools["farm"] & {
    history: Pick<HistoryApi, "getFlakeTrail" | "recordFlakeCause">;
  };
  runner: BisectionTools["runner"] & Pick<CommitRunner, "ancestorsOf">;
  /** How often one search may run the test. With this, its time has no limit. */
  budget?: number;
}

export interface FlakeFinding {
  /** Whether this is about the flake's start, or about a rise of its rate. */
  of: "origin" | "rise";
  culprit?: Commit;
  confidence: number;
  runs: number;
  note: string;
}

export interface FlakeChoices {
  isRiseOnly?: boolean;
  /** The subject is only thought to be a flake, and nothing is stored or found if it turns out steady. */
  isInDoubt?: boolean;
}

/** A worker's slot is held for about this long at most, so that other work gets its turn. */
const longestTaskMs = 30_000;

export async function bisectFlake(
  { name, configuration, changeId }: FlakeSubject,
  tools: FlakeTools,
  { isRiseOnly, isInDoubt }: FlakeChoices = {},
): Promise<FlakeFinding[]> {
  const subject = { name, configuration, changeId };
  const { isSteady, ...answers } = await search(subject, tools, !isRiseOnly);
  if (isSteady && isInDoubt) return [];
  const refusal = await tools.farm.history.recordFlakeCause({ ...subject, ...answers }).then(
    () => "",
    (error: unknown) => {
      if (error instanceof Forbidden) return ` This is not stored. ${error.message}`;
      throw error;
    },
  );
  return (["origin", "rise"] as const).flatMap((of) => {
    const cause = answers[of];
    if (!cause) return [];
    const note = describeCause(cause, of) + refusal;
    return { of, culprit: culpritOf(cause), confidence: cause.confidence, runs: cause.runs, note };
  });
}

async function search(
  subject: FlakeSubject,
  tools: FlakeTools,
  wantsOrigin: boolean,
): Promise<Answers> {
  const unknown = (reason: string) => ({
    [wantsOrigin ? "origin" : "rise"]: withoutAnswer(reason),
  });
  const trail = await tools.farm.history.getFlakeTrail(subject);
  const oldest = trail.commits.at(-1);
  if (!oldest) return unknown(`no commit is recorded in ${subject.configuration}`);
  const room = commitsSearched - trail.commits.length;
  const older = await tools.runner.ancestorsOf(oldest.hash, room);
  const all = [...trail.commits, ...older.commits].reverse();
  const { line, whyShorter } = await withSameInputs(all, subject.configuration, tools);
  if (whyShorter && line.length < 2) return unknown(whyShorter);
  const [position, seenAt] = [trail.beforeRise, trail.seenAt].map((wanted) =>
    line.findIndex(({ hash }) => hash === wanted),
  ) as [number, number];
  const question = {
    line,
    isWhole: older.reachesRoot && !whyShorter,
    seenAt: seenAt < 0 ? undefined : seenAt,
    wantsOrigin,
    mayRise: !trail.failures.includes("Pass"),
    beforeRise: trail.beforeRise === undefined ? undefined : Math.max(0, position),
  };
  return answer(question, new FarmTrials(subject, line, trail, tools));
}

/** Where commits borrow today's VM or inputs, only those are searched that were recorded with the same. */
async function withSameInputs(
  all: Commit[],
  configuration: string,
  { farm, runner }: FlakeTools,
): Promise<{ line: Commit[]; whyShorter?: string }> {
  const runs = await farm.runs.listRuns(1000);
  const hashes = all.map(({ hash }) => hash);
  const whyNotFrom = (position: number) =>
    runner.whyInputsDiffer?.([hashes[position] ?? "", hashes.at(-1) ?? ""], configuration, runs);
  const digests = hashes.map(
    (hash) =>
      runs.find((run) => run.commit === hash && run.borrowed?.[configuration])?.borrowed?.[
        configuration
      ],
  );
  const lastUnlike = digests.findLastIndex((digest) => digest && digest !== digests.at(-1));
  const whyShorter = await whyNotFrom(Math.max(0, lastUnlike));
  if (!whyShorter) return { line: all };
  const first = digests.findIndex((digest, position) => digest && position > lastUnlike);
  return { line: first < 0 || (await whyNotFrom(first)) ? [] : all.slice(first), whyShorter };
}

class FarmTrials implements Trials {
  private readonly left: { runs: number; ms: number };
  /** How long one run of the test took last. */
  private runMs?: number;

  constructor(
    private readonly subject: FlakeSubject,
    private readonly line: Commit[],
    private readonly faces: Faces,
    private readonly tools: FlakeTools,
  ) {
    const { budget } = tools;
    this.left = budget ? { runs: budget, ms: Number.POSITIVE_INFINITY } : { ...usualBudget };
  }

  isSpent(): boolean {
    return this.left.runs <= 0 || this.left.ms <= 0;
  }

  async run(position: number, times: number): Promise<Sample> {
    const { left, runMs } = this;
    const { name, configuration, changeId } = this.subject;
    const { runner, signal, say } = this.tools;
    const commit = this.line[position]?.hash ?? "";
    // The first few runs show how slow the test is.
    const affordable = runMs === undefined ? 4 : Math.ceil(longestTaskMs / Math.max(1, runMs));
    const repeat = Math.min(times, left.runs, affordable);
    const bisects = changeId === undefined ? undefined : [changeId];
    const request = { commit, configuration, names: [name], repeat, bisects };
    const results = await runner.resultsAt({ purpose: "flakeBisection", ...request }, signal);
    const sample = results ? sampleOf(name, (each) => results.get(each), this.faces) : "unusable";
    if (results?.size) {
      this.runMs = Math.max(...[...results.values()].map(({ timeMs }) => timeMs));
      left.runs -= repeat;
      left.ms -= repeat * this.runMs;
    }
    say?.(`${name} at ${shortHash(commit)}: ${describeSample(sample)}`);
    return sample;
  }
}

function describeSample(sample: Sample): string {
  if (sample === "lacksTest") return "no such test";
  if (sample === "unusable") return "cannot be run, or fails in another way";
  return `failed ${sample.hits} of ${count(sample.tries, "run")}`;
}
