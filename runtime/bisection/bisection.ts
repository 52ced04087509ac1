// The search for the commit that brought a change: what to try next, and what the evidence says.

export type Side = "before" | "after" | "broken" | "flaky";

/** The side of each tried commit. Position 0 is known to be before the change, `size` after it. */
export type Sides = ReadonlyMap<number, Side>;

export interface Bracket {
  good: number;
  bad: number;
}

export function bracketOf(size: number, evidence: Sides): Bracket {
  const where = (wanted: Side): number[] =>
    [...evidence].filter(([, is]) => is === wanted).map(([at]) => at);
  // The bracket starts at the last good commit, so that a break that was fixed again is not blamed.
  const good = Math.max(0, ...where("before").filter((at) => at < size));
  return { good, bad: Math.min(size, ...where("after").filter((at) => at > good)) };
}

/** Returns up to `width` untried commits, evenly spread. An empty list ends the search. */
export function nextToTry(size: number, evidence: Sides, width: number): number[] {
  if ([...evidence.values()].includes("flaky")) return [];
  const { good, bad } = bracketOf(size, evidence);
  const inside = Array.from({ length: Math.max(0, bad - good - 1) }, (_, at) => good + 1 + at);
  const open = inside.filter((at) => !evidence.has(at));
  const picks = Math.min(width, open.length);
  return Array.from(
    { length: picks },
    (_, at) => open[Math.floor(((at + 1) * open.length) / (picks + 1))] as number,
  );
}

export type Conclusion =
  /** `gave` is the culprit's actual, if a later commit changed the actual again. */
  | { kind: "culprit"; at: number; gave?: string }
  /** The commits inside do not build. */
  | ({ kind: "range" } & Bracket)
  | { kind: "unknown"; reason: string };

/** `ends` is what repeated runs of the bracket's two ends gave. */
export function conclude(bracket: Bracket, ends: { good: Side; bad: Side }): Conclusion {
  const unknown = (reason: string): Conclusion => ({ kind: "unknown", reason });
  if (ends.good === "flaky" || ends.bad === "flaky") return unknown("the test is flaky");
  if (ends.good === "broken" || ends.bad === "broken")
    return unknown("a commit that must be checked does not build");
  if (ends.bad !== "after") return unknown("the change does not reproduce");
  if (ends.good !== "before") return unknown("the commit before does not give the old result");
  return bracket.bad - bracket.good === 1
    ? { kind: "culprit", at: bracket.bad }
    : { kind: "range", ...bracket };
}
