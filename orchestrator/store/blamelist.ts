// Blamelists, as ranges of history's commit numbers, which count from 1.

/** The commits after `good` up to and including `bad`. */
export interface Range {
  good: number;
  bad: number;
  pinned?: number;
}

export function contains({ good, bad }: Range, commit: number): boolean {
  return commit > good && commit <= bad;
}

/** The commits that a change may be due to. Where history starts with the change, only `bad` is. */
export function suspectsOf({ good, bad, pinned }: Range): Range {
  return pinned ? { good: pinned - 1, bad: pinned } : { good: good || bad - 1, bad };
}

/** The commits that two reports of one transition have in common, or undefined if there are none. */
export function narrow(known: Range, report: Range): Range | undefined {
  if (known.good === report.good && known.bad === report.bad) return known;
  const both = {
    ...known,
    good: Math.max(known.good, report.good),
    bad: Math.min(known.bad, report.bad),
  };
  if (both.good >= both.bad) return undefined;
  return known.pinned === undefined || contains(both, known.pinned) ? both : undefined;
}

/** Whether the change had happened at that commit. That is unknown inside the range. */
export function hadHappened({ good, bad, pinned }: Range, commit: number): boolean | undefined {
  if (pinned !== undefined) return commit >= pinned;
  return commit >= bad ? true : commit <= good ? false : undefined;
}
