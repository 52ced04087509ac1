// What the oracle remembers: what recorded runs found, and what people agreed to.

import type { Change } from "../../shared/history/history.ts";
import type { Branch } from "./model-farm.ts";
import type { ModelCommit, Repository, Truth } from "./repository.ts";

/** A case as a recorded run found it. */
export interface Sighting extends Truth {
  commit: ModelCommit;
  /** The actual that went on record, which for a flake is no fact of the tree. */
  shown: string;
  /** Whether the farm shows it as green by now. Each such verdict was checked when it was given. */
  isAccepted(): boolean;
}

export interface Consent extends Truth {
  name: string;
  /** An approval on main has the commit of its run. */
  commit?: ModelCommit;
  /** An approval in a review has its branch, and the status that its run compared with. */
  branch?: Branch;
  before?: string;
  /** A later run of the branch gave something else, or another branch was built on it. */
  doubtful?: boolean;
  /** The commits with which the branch landed, if it did so as it was last tried. */
  landing?: ModelCommit[];
  revoked?: boolean;
}

export class Ledger {
  readonly consents: Consent[] = [];
  /** Less is certain of cases that were ever flaky, or that had a revocation or an unsure past. */
  readonly everFlaky = new Set<string>();
  readonly disputed = new Set<string>();
  private readonly records = new Map<string, Set<ModelCommit>>();
  private readonly late: { configuration: string; name: string; sighting: Sighting }[] = [];
  private readonly sightings = new Map<string, Sighting[]>();

  constructor(private readonly repository: Repository) {}

  /** The commit's place on main, or -1 if a force push has dropped it. */
  placeOf(commit: ModelCommit): number {
    return this.repository.main.indexOf(commit);
  }

  /** The commits of main after one, up to another. */
  between(good: ModelCommit | undefined, bad: ModelCommit): ModelCommit[] {
    return this.repository.main.slice(good ? this.placeOf(good) + 1 : 0, this.placeOf(bad) + 1);
  }

  /** Returns a case's sightings that are still on main, oldest first. */
  rowOf(configuration: string, name: string): Sighting[] {
    const all = this.sightings.get(`${configuration} ${name}`) ?? [];
    return all.filter(({ commit }) => this.placeOf(commit) >= 0);
  }

  add(configuration: string, name: string, sighting: Sighting): void {
    if (sighting.rate < 1) this.everFlaky.add(name);
    this.records.set(
      configuration,
      (this.records.get(configuration) ?? new Set<ModelCommit>()).add(sighting.commit),
    );
    this.sightings.set(`${configuration} ${name}`, [...this.rowOf(configuration, name), sighting]);
  }

  /** A late record that agrees with the next one shows where that one's result began. */
  addLate(configuration: string, name: string, truth: Truth, commit: ModelCommit): void {
    const row = this.rowOf(configuration, name);
    const at = row.findIndex((each) => this.placeOf(each.commit) > this.placeOf(commit));
    const next = row[at];
    if (
      next?.shown === truth.actual &&
      next.cause === truth.cause &&
      row[at - 1]?.commit !== commit
    )
      this.late.push({ configuration, name, sighting: { ...next, ...truth, commit } });
  }

  /** Once a force push has dropped all that followed a late record, that is the case's latest. */
  afterForcePush(): void {
    for (const { configuration, name, sighting } of this.late) {
      const last = this.rowOf(configuration, name).at(-1);
      if (this.placeOf(sighting.commit) > (last ? this.placeOf(last.commit) : -1))
        this.add(configuration, name, sighting);
    }
  }

  isRecordedAfter(configuration: string, commit: ModelCommit): boolean {
    return this.recordsOf(configuration).some((each) => this.placeOf(each) > this.placeOf(commit));
  }

  hasRevertSince(commit: ModelCommit | undefined): boolean {
    const since = this.between(commit, this.repository.tip);
    return since.some((each) => [each, ...each.merged].some(({ reverts }) => reverts));
  }

  recordsOf(configuration: string): ModelCommit[] {
    return [...(this.records.get(configuration) ?? [])].filter(
      (commit) => this.placeOf(commit) >= 0,
    );
  }

  /** Returns each case's latest sighting, if the farm shows that as red. */
  openSightings(): [name: string, Sighting][] {
    return [...this.sightings].flatMap(([key, row]) => {
      const last = row.at(-1) as Sighting;
      return last.isAccepted() || this.placeOf(last.commit) < 0
        ? []
        : [[key.split(" ")[1] ?? "", last] as [string, Sighting]];
    });
  }

  /** Only the approval in use is revoked, and of two equal approvals either may be that one. */
  revoke({ name, after, message }: Change): void {
    this.disputed.add(name);
    const [only, other] = this.consents.filter(
      (each) => each.name === name && each.actual === after && message.endsWith(each.message),
    );
    if (only && !other) only.revoked = true;
  }

  inForce(name: string): Consent[] {
    return this.consents.filter((each) => each.name === name && !each.revoked);
  }
}
