// Knows which edit truly broke what, and what each person truly approved. It shares no code with the
// verdict. Where the design leaves a verdict open, or no run could tell two causes apart, it allows both.

import type { Change } from "../../shared/history/history.ts";
import type { Consent, Ledger, Sighting } from "./ledger.ts";
import type { Branch, Setting } from "./model-farm.ts";
import { type ModelCommit, type Truth, truthOf } from "./repository.ts";

export const faults = ["false green", "false red", "wrong blame"] as const;
/** Mishaps rest on chance, and so are counted and not forbidden. */
export const mishaps = ["flakiness missed", "old flake red", "new flake missed"] as const;
export type Complaint = (typeof faults | typeof mishaps)[number];

/** One case of one run, and what led up to it. */
interface Question {
  name: string;
  configuration: string;
  now: Truth;
  /** The records up to the run's commit, or its base. */
  row: Sighting[];
  /** The commits since the last of those records, the work's own included. */
  commits: ModelCommit[];
}

type Looks = Pick<Truth, "actual" | "message">;

const fails = (actual: string): boolean => actual !== "Pass" && actual !== "Deleted";
const isSteady = ({ rate }: Truth): boolean => rate === 1;
const looksLike = (a: Looks, b: Looks): boolean => a.actual === b.actual && a.message === b.message;
const isSame = (a: Truth, b: Truth): boolean =>
  looksLike(a, b) && a.cause === b.cause && a.entry === b.entry;
const isRunning = ({ actual }: Truth): boolean => actual !== "Skipped" && actual !== "Deleted";

export class Oracle {
  constructor(
    private readonly ledger: Ledger,
    private readonly setting: Setting,
    private readonly configurations: string[],
  ) {}

  /** Ask before the run is added to the ledger. `next` is the record after a late one. */
  onRecord(
    commit: ModelCommit,
    configuration: string,
    name: string,
    red: boolean,
    flaked: boolean,
  ): Complaint | undefined {
    const now = truthOf(commit.tree, configuration, name);
    const [row, next] = this.around(commit, configuration, name);
    const last = row.at(-1);
    const question = {
      name,
      configuration,
      now,
      row,
      commits: this.ledger.between(last?.commit, commit),
    };
    if (!isSteady(now)) return next ? undefined : this.onFlake(question, last, red, flaked);
    const isLate = this.ledger.isRecordedAfter(configuration, commit);
    if (red) return !isLate && this.mustBeGreen(question) ? "false red" : undefined;
    // A late record knows no more of the status files than the records around it do.
    if (
      [next, isLate ? last : undefined].some(
        (each) => each?.shown === now.actual && each.isAccepted(),
      )
    )
      return undefined;
    return this.mayBeGreen(question, last) ? undefined : "false green";
  }

  onTry(
    branch: Branch,
    configuration: string,
    name: string,
    red: boolean,
    flaked: boolean,
    saysUnknown: boolean,
  ): Complaint | undefined {
    const { fork, commits: own } = branch;
    const [base, now] = [fork, own.at(-1) ?? fork].map(({ tree }) =>
      truthOf(tree, configuration, name),
    ) as [Truth, Truth];
    const [row, next] = this.around(fork, configuration, name);
    const last = row.at(-1);
    const commits = [...this.ledger.between(last?.commit, fork), ...own];
    const question = { name, configuration, now, row, commits };
    if (saysUnknown && red && !this.setting.canRunOtherCommits) return undefined;
    const consents = this.ledger.inForce(name).filter((each) => looksLike(each, now));
    // An approval is of a signature, whichever edit of the review, or of one under it, gives that.
    const isOwn = ({ branch: other }: Consent): boolean =>
      other === branch ||
      own.some(({ origin }) => other?.commits.some((each) => each.origin === origin));
    if (!red && consents.some(isOwn)) return undefined;
    if (!isSteady(now))
      return last?.commit === fork ? this.onFlake(question, last, red, flaked) : undefined;
    if (!red) {
      const isInherited =
        looksLike(base, now) && (base.entry !== now.actual || now.entry === now.actual);
      const isOnRecordSoon =
        next?.shown === base.actual &&
        next.isAccepted() &&
        [base.actual, "Deleted"].includes(now.actual);
      return isInherited || isOnRecordSoon || this.mayBeGreen(question, base)
        ? undefined
        : "false green";
    }
    if (this.ledger.everFlaky.has(name)) return undefined;
    const isApproved = consents.some(
      (each) =>
        each.branch === branch &&
        !each.doubtful &&
        isSame(each, now) &&
        each.before === base.actual &&
        isRunning(base) &&
        last?.commit === fork,
    );
    const isClear =
      !this.ledger.disputed.has(name) &&
      (isApproved || (last?.commit === fork && this.needsNoApproval(question)));
    return isSame(base, now) || isClear ? "false red" : undefined;
  }

  /** Checks a record that a decision has just turned green. */
  onTurningGreen(name: string, sighting: Sighting): Complaint | undefined {
    // Before its revocation, the failure of one change was free to take other messages.
    const mayHaveDrifted = ({ actual }: Consent): boolean =>
      this.ledger.disputed.has(name) && actual === sighting.actual;
    const isAgreed = this.ledger
      .inForce(name)
      .some((each) => looksLike(each, sighting) || !isSteady(each) || mayHaveDrifted(each));
    return isAgreed || !isSteady(sighting) ? undefined : "false green";
  }

  /** A blamelist must hold a commit that changed the case, and a pin the one that left the old status. */
  onChange(
    { name, before, after, blame, active }: Change,
    main: ModelCommit[],
  ): Complaint | undefined {
    if (!blame.good || blame.size === 0 || this.ledger.everFlaky.has(name) || before === after)
      return undefined;
    const blamed = (blame.pinned ? [blame.pinned] : blame.commits).map(({ hash }) => hash);
    const isGuilty = (
      { hash, before: from, tree }: ModelCommit,
      configuration: string,
    ): boolean => {
      if (!blamed.includes(hash)) return false;
      const [was, is] = [from, tree].map((each) => truthOf(each, configuration, name)) as [
        Truth,
        Truth,
      ];
      if (!isSteady(was)) return true;
      if (was.actual === is.actual) return was.entry !== is.entry;
      return !blame.pinned || was.actual === before || !isRunning(was);
    };
    const isRight = (configuration: string): boolean =>
      main.some((commit) => isGuilty(commit, configuration));
    return active.every(isRight) ? undefined : "wrong blame";
  }

  private around(
    commit: ModelCommit | undefined,
    configuration: string,
    name: string,
  ): [Sighting[], Sighting | undefined] {
    const all = this.ledger.rowOf(configuration, name);
    const row = all.filter(
      (each) => commit && this.ledger.placeOf(each.commit) <= this.ledger.placeOf(commit),
    );
    return [row, all[row.length]];
  }

  private onFlake(
    question: Question,
    last: Sighting | undefined,
    red: boolean,
    flaked: boolean,
  ): Complaint | undefined {
    const { name, now } = question;
    if (last?.shown !== "Pass" || !last.isAccepted() || last.entry !== now.entry) return undefined;
    if (last.cause === now.cause)
      return red && now.rate < 0.5 && this.setting.canRunOtherCommits ? "old flake red" : undefined;
    const isNews = flaked && !red && last.actual === "Pass" && now.rate > 0.5;
    const isExcused =
      this.mayBeGreen(question, last) ||
      question.row.some((each) => !isSteady(each) && looksLike(each, now));
    return isNews && !isExcused && !this.ledger.disputed.has(name) ? "flakiness missed" : undefined;
  }

  /** `base` is the case before the work, or at the last record. */
  private mayBeGreen(question: Question, base: Truth | undefined): boolean {
    const { name, now, row, commits } = question;
    const last = row.at(-1);
    // To take a skip out is to revert it, whatever the message says.
    const undoes =
      last?.actual === "Skipped" ||
      commits.some((commit) => [commit, ...commit.merged].some(({ reverts }) => reverts));
    const isAgreed = this.ledger
      .inForce(name)
      .some((each) => each.cause === now.cause && each.actual === now.actual);
    if (now.actual === "Pass" || isAgreed) return true;
    if (now.actual === "Deleted")
      return (
        !last ||
        !fails(last.shown) ||
        last.isAccepted() ||
        undoes ||
        row.some((each) => each.actual === "Deleted" && each.isAccepted()) ||
        this.isShared(question)
      );
    // A case that is skipped from its first day hides nothing.
    if (now.actual === "Skipped" && (!last || !isRunning(last) || base?.actual === "Deleted"))
      return true;
    const isDeclaring =
      now.entry === now.actual &&
      (!base || !isRunning(base) || base.entry !== now.entry || !last || !isRunning(last));
    const isFirstRecord = this.ledger.recordsOf(question.configuration).length === 0;
    if (isDeclaring && (!this.setting.namesApprovers || isFirstRecord)) return true;
    const isWithdrawn =
      base?.entry === now.actual && now.entry !== now.actual && last?.shown === now.actual;
    if (last?.shown === now.actual && last.isAccepted() && !isWithdrawn) return true;
    const unlisted = row.findLastIndex(
      (each) => each.entry !== now.actual || (each.isAccepted() && each.shown === "Pass"),
    );
    // An entry that was new, and that nobody has overruled since, is the last word.
    if (
      now.entry === now.actual &&
      (!this.setting.namesApprovers || unlisted < 0) &&
      (row[unlisted + 1] || base !== last) &&
      row[unlisted]?.entry !== now.actual
    )
      return true;
    if (now.entry === now.actual && !this.setting.namesApprovers && this.ledger.everFlaky.has(name))
      return true;
    const accepted = row.filter((each) => each.isAccepted());
    const isAlike = (each: Sighting): boolean =>
      each.shown === now.actual && (each.message === now.message || this.hasNoSignature(each, row));
    const lastAccepted = accepted.slice(
      accepted.findLastIndex((each) => each.shown !== accepted.at(-1)?.shown) + 1,
    );
    if (!isWithdrawn && (undoes ? accepted : lastAccepted).some(isAlike)) return true;
    const isNews =
      last?.shown !== now.actual ||
      last.message !== now.message ||
      isWithdrawn ||
      this.ledger.disputed.has(name);
    return (isNews && this.isHidden(question)) || this.isShared(question);
  }

  /** A failure that a status file listed before the case's first record was accepted whatever its message. */
  private hasNoSignature(sighting: Sighting, row: Sighting[]): boolean {
    return (
      !isSteady(sighting) ||
      row
        .slice(0, row.indexOf(sighting))
        .every((each) => each.shown === sighting.shown || !isRunning(each))
    );
  }

  /** Since the last record an agreed failure that looks the same has landed, and no run saw it end. */
  private isHidden({ name, now, commits }: Question): boolean {
    const wasSeenToEnd = (consent: Consent): boolean =>
      this.configurations.some((configuration) => {
        const row = this.ledger
          .rowOf(configuration, name)
          .filter(
            ({ commit }) =>
              commits.includes(commit) &&
              this.ledger.placeOf(commit) >= this.ledger.placeOf(consent.landing?.[0] ?? commit),
          );
        const first = row.findIndex(
          (each) => each.cause === consent.cause && each.isAccepted() && isSteady(each),
        );
        return (
          first >= 0 &&
          row[first - 1]?.shown !== now.actual &&
          row.slice(first).some((each) => each.shown === "Pass")
        );
      });
    // The approval's commit is gone, and the failure that was there before it looks no different.
    const isOfDropped = ({ commit, cause }: Consent): boolean =>
      commit !== undefined && this.ledger.placeOf(commit) < 0 && now.cause < cause;
    const hasLanded = ({ cause, branch, landing: landedAs }: Consent): boolean =>
      commits.some((commit) =>
        [commit, ...commit.merged].some(
          ({ tree, origin }) =>
            landedAs?.includes(commit) ||
            branch?.commits.some((each) => each.origin === origin) ||
            this.configurations.some(
              (configuration) => truthOf(tree, configuration, name).cause === cause,
            ),
        ),
      );
    return this.ledger
      .inForce(name)
      .some(
        (each) =>
          looksLike(each, now) && (isOfDropped(each) || (hasLanded(each) && !wasSeenToEnd(each))),
      );
  }

  /** Whether another configuration has the same failure, accepted and not yet fixed. */
  private isShared({ name, configuration, now, commits, row: own }: Question): boolean {
    return this.configurations.some((other) => {
      const [until, next] = this.around(
        commits.findLast((each) => this.ledger.placeOf(each) >= 0) ?? own.at(-1)?.commit,
        other,
        name,
      );
      const row =
        other === configuration ? [] : next?.shown === now.actual ? [...until, next] : until;
      const stretch = row.slice(row.findLastIndex((each) => each.shown !== now.actual) + 1);
      return stretch.some((each) => looksLike(each, now) && each.isAccepted());
    });
  }

  private mustBeGreen(question: Question): boolean {
    const { name, now, row, commits } = question;
    const last = row.at(-1);
    if (this.ledger.disputed.has(name) || this.ledger.everFlaky.has(name)) return false;
    if (this.needsNoApproval(question)) return true;
    const isUntouchedFrom = (commit: ModelCommit): boolean =>
      commits
        .slice(commits.indexOf(commit))
        .every(({ tree }) => isSame(truthOf(tree, question.configuration, name), now));
    return this.ledger
      .inForce(name)
      .some(
        (each) =>
          isSame(each, now) &&
          fails(now.actual) &&
          last?.actual !== "Deleted" &&
          !(last && looksLike(last, now)) &&
          !this.ledger.hasRevertSince(each.landing?.[0]) &&
          !each.doubtful &&
          each.before === last?.shown &&
          (last?.entry === now.entry || now.actual === "Skipped") &&
          each.landing?.every((commit) => commits.includes(commit)) &&
          commits
            .slice(0, commits.indexOf(each.landing[0] as ModelCommit))
            .every(
              ({ tree }) => truthOf(tree, question.configuration, name).actual === last?.shown,
            ) &&
          isUntouchedFrom(each.landing.at(-1) as ModelCommit),
      );
  }

  private needsNoApproval({ now, row, commits }: Question): boolean {
    const last = row.at(-1);
    if (!last || last.actual === "Deleted")
      return now.actual === "Pass" && now.entry === "Pass" && (last?.isAccepted() ?? true);
    if (now.actual === "Deleted") return last.isAccepted();
    if (now.entry === now.actual && last.entry !== now.entry && isRunning(last) && isRunning(now))
      return !this.setting.namesApprovers;
    const since = row.slice(
      Math.max(
        0,
        row.findLastIndex((each) => each.isAccepted()),
      ),
    );
    const [accepted] = since as [Sighting];
    const isBack =
      accepted.isAccepted() &&
      accepted.shown === now.actual &&
      (since.length === 1 || now.actual === "Pass");
    if (isBack && since.every(({ entry }) => entry === now.entry)) return true;
    const [only, other] = commits;
    const earlier = row.at(-2);
    const isRevert =
      !other && only?.reverts === last.commit && earlier?.commit.tree === last.commit.before;
    return (
      isRevert &&
      earlier.isAccepted() &&
      now.actual === "Pass" &&
      isSame(earlier, now) &&
      last.shown !== "Pass"
    );
  }
}
