// Finds the commit behind changes that share a blamelist, by running only their cases across it.

import type { FarmApi } from "../../shared/api/ports.ts";
import { groupBy, sum } from "../../shared/collections/groups.ts";
import { type Change, type Commit, shortHash } from "../../shared/history/history.ts";
import { allows } from "../../shared/outcomes/actual.ts";
import { isGone, type Result } from "../../shared/runs/run.ts";
import { count } from "../../shared/text/text.ts";
import type { CommitRunner } from "../submission/commit-runner.ts";
import { bracketOf, type Conclusion, conclude, nextToTry, type Side } from "./bisection.ts";

export interface Bisected {
  change: Change;
  culprit?: Commit;
  note: string;
}

export interface BisectionTools {
  farm: {
    history: Pick<FarmApi["history"], "decide">;
    runs: Pick<FarmApi["runs"], "listWorkers" | "listRuns">;
  };
  runner: Pick<CommitRunner, "resultsAt"> &
    Partial<Pick<CommitRunner, "whyNotAsThen" | "incomplete">>;
  signal: AbortSignal;
  /** Told of each round. */
  say?(sentence: string): void;
}

/** Each end of the answer is run this often, so that a flake is not taken for a culprit. */
const confirmations = 6;
const purpose = "bisection";
const widest = 4;
const otherConfigurations = 3;

export async function bisect(changes: Change[], tools: BisectionTools): Promise<Bisected[]> {
  const configurationOf = (change: Change): string =>
    change.active[0] ?? change.configurations[0] ?? "";
  const groups = groupBy(
    changes,
    (change) => `${change.blame.good} ${change.blame.commits[0]?.hash} ${configurationOf(change)}`,
  );
  const found: Bisected[] = [];
  for (const group of groups.values()) {
    const [first] = group as [Change];
    const { good, size, commits } = first.blame;
    const line = [good ?? "", ...commits.map(({ hash }) => hash).reverse()];
    const refusal = !good
      ? "history starts with it"
      : size === 0
        ? "one commit gave both results"
        : size > commits.length
          ? "its blamelist is too long"
          : await tools.runner.whyNotAsThen?.(
              [good, line.at(-1) ?? ""],
              configurationOf(first),
              await tools.farm.runs.listRuns(1000),
            );
    const conclusions = refusal
      ? group.map((): Conclusion => ({ kind: "unknown", reason: refusal }))
      : await new Search(group, line, configurationOf(first), tools).run();
    await checkOtherConfigurations(group, conclusions, line, tools);
    for (const same of groupBy(group.keys(), (at) => JSON.stringify(conclusions[at])).values()) {
      found.push(
        ...(await settle(
          same.map((at) => group[at] as Change),
          conclusions[same[0] ?? 0] as Conclusion,
          line,
          tools,
        )),
      );
    }
  }
  return found;
}

/** Configurations with one change may still have a culprit each, and then no pin is true of all. */
async function checkOtherConfigurations(
  changes: Change[],
  conclusions: Conclusion[],
  line: string[],
  { runner, signal }: BisectionTools,
): Promise<void> {
  const checks = changes.flatMap((change, index) => {
    const conclusion = conclusions[index];
    if (conclusion?.kind !== "culprit") return [];
    return change.active
      .slice(1, 1 + otherConfigurations)
      .map((configuration) => ({ change, index, configuration, at: conclusion.at }));
  });
  for (const same of groupBy(
    checks,
    ({ configuration, at }) => `${configuration} ${at}`,
  ).values()) {
    const [{ configuration, at }] = same as [(typeof checks)[number]];
    const names = same.map(({ change }) => change.name);
    const ids = same.map(({ change }) => change.id);
    const [parent, own] = await Promise.all(
      [at - 1, at].map((place) =>
        runner.resultsAt(
          { purpose, commit: line[place] ?? "", configuration, names, repeat: 1, bisects: ids },
          signal,
        ),
      ),
    );
    for (const { change, index } of parent && own ? same : []) {
      const sides = [parent, own].map((results) => sideOf(change, results?.get(change.name)));
      if (sides.join() === "before,after") continue;
      const reason = `${shortHash(line[at] ?? "")} did it in ${change.active[0]}, but not in ${configuration}`;
      conclusions[index] = { kind: "unknown", reason };
    }
  }
}

async function settle(
  changes: Change[],
  conclusion: Conclusion,
  line: string[],
  { farm, runner }: BisectionTools,
): Promise<Bisected[]> {
  const choice = { ids: changes.map(({ id }) => id) };
  if (conclusion.kind === "culprit") {
    const commit = line[conclusion.at] ?? "";
    const first = conclusion.gave
      ? ` It gives ${conclusion.gave}; the present result came later.`
      : "";
    const note = `Bisection found ${shortHash(commit)}, and confirmed it against its parent.${first}`;
    await farm.history.decide({ action: "pin", choice, commit, reason: note });
    return changes.map((change) => ({
      change,
      note,
      culprit: change.blame.commits.find(({ hash }) => hash === commit),
    }));
  }
  const range =
    conclusion.kind === "range"
      ? { good: line[conclusion.good], commit: line[conclusion.bad] }
      : {};
  const incomplete = line.find((commit) => runner.incomplete?.has(commit));
  const cause =
    incomplete &&
    `${shortHash(incomplete)} cannot be run with its own inputs. ${runner.incomplete?.get(incomplete)}`.slice(
      0,
      2000,
    );
  const note =
    conclusion.kind === "range"
      ? `Bisection cannot tell among ${count(conclusion.bad - conclusion.good, "commit")} up to ${shortHash(range.commit ?? "")}: ${cause ?? "the others do not build"}.`
      : `Bisection cannot tell: ${cause ?? conclusion.reason}.`;
  await farm.history.decide({ action: "narrow", choice, ...range, reason: note });
  return changes.map((change) => ({ change, note }));
}

class Search {
  private readonly evidence: Map<Change, Map<number, Side>>;
  /** The actuals that differ from both ends of a change, by its id and the position. */
  private readonly between = new Map<string, string>();
  private readonly size: number;

  /** `line` is the last good commit and then the blamelist, oldest first. */
  constructor(
    private readonly changes: Change[],
    private readonly line: string[],
    private readonly configuration: string,
    private readonly tools: BisectionTools,
  ) {
    this.evidence = new Map(changes.map((change) => [change, new Map()]));
    this.size = line.length - 1;
  }

  async run(): Promise<Conclusion[]> {
    const { size, evidence } = this;
    for (;;) {
      const width = await this.width();
      const wanted = [...evidence].flatMap(([change, own]) =>
        nextToTry(size, own, width).map((at) => ({ change, at })),
      );
      if (wanted.length === 0) break;
      await this.tryCommits(wanted, 1);
    }
    const brackets = [...evidence].map(([change, own]) => ({
      change,
      own,
      ...bracketOf(size, own),
    }));
    await this.tryCommits(
      brackets.flatMap(({ change, good, bad }) => [good, bad].map((at) => ({ change, at }))),
      confirmations,
    );
    return brackets.map(({ change, own, good, bad }) => ({
      gave: this.between.get(`${change.id} ${bad}`),
      ...conclude(
        { good, bad },
        {
          good: own.get(good) ?? "broken",
          bad: [...own.values()].includes("flaky") ? "flaky" : (own.get(bad) ?? "broken"),
        },
      ),
    }));
  }

  /** As many commits at once as the free slots can take. */
  private async width(): Promise<number> {
    const free = sum(
      (await this.tools.farm.runs.listWorkers()).map(({ slots, load = 0 }) =>
        Math.max(0, slots - load),
      ),
    );
    return Math.max(1, Math.min(widest, Math.floor(free / this.changes.length)));
  }

  private async tryCommits(
    wanted: { change: Change; at: number }[],
    repeat: number,
  ): Promise<void> {
    const { runner, signal, say } = this.tools;
    const byCommit = [...groupBy(wanted, ({ at }) => at)];
    say?.(
      `${repeat > 1 ? "Confirming at" : "Trying"} ${byCommit.map(([at]) => shortHash(this.line[at] ?? "")).join(", ")}`,
    );
    await Promise.all(
      byCommit.map(async ([at, own]) => {
        const names = own.map(({ change }) => change.name);
        const bisects = own.map(({ change }) => change.id);
        const commit = this.line[at] ?? "";
        const results = await runner.resultsAt(
          { purpose, commit, configuration: this.configuration, names, repeat, bisects },
          signal,
        );
        for (const { change } of own) {
          const side = results ? sideOf(change, results.get(change.name)) : "broken";
          const { actual = change.after } = results?.get(change.name) ?? {};
          if (side === "after" && actual !== change.after)
            this.between.set(`${change.id} ${at}`, actual);
          const earlier = this.evidence.get(change)?.get(at);
          this.evidence.get(change)?.set(at, earlier && earlier !== side ? "flaky" : side);
        }
      }),
    );
  }
}

/** Anything but the old status is "after": the search is for the commit that first left it. */
function sideOf({ before, after, isNew, cluster }: Change, result: Result | undefined): Side {
  if (result?.flaky) return "flaky";
  if (!result) return isNew || isGone(before) ? "before" : "after";
  // Where the actual stayed, it is the message that changed.
  if (before === after)
    return result.actual === after && result.cluster === cluster ? "after" : "before";
  return allows(before.split(", "), result.actual) ? "before" : "after";
}
