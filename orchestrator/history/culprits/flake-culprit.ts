// Stores what a flake's bisection found, and pins the change that it was about. As with any pin, a
// caller without the approve role is believed only as far as the stored runs bear it out.

import { anyFailure, oddsOf, type Sample } from "../../../runtime/bisection/flakes/odds.ts";
import { sampleOf, sumOfSamples } from "../../../runtime/bisection/flakes/sample.ts";
import {
  type Caller,
  Forbidden,
  hasRole,
  lacksRole,
  requireRole,
} from "../../../shared/access/roles.ts";
import type { FlakeSubject, HistoryRequest } from "../../../shared/api/calls.ts";
import { culpritOf, type StoredCause } from "../../../shared/history/flake-past.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { pooled } from "../../../shared/history/statistics.ts";
import { describeCause } from "../../../shared/views/describe-flakes.ts";
import type { Emit } from "../../events/events.ts";
import { contains } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import { decide } from "../approvals/decide.ts";
import { pastOf } from "../flakes/past.ts";
import { type TrailTables, trailOf } from "../flakes/trail.ts";

type CauseTables = Parameters<typeof decide>[0] & TrailTables & Tables<"results" | "decisions">;
type Request = HistoryRequest<"recordFlakeCause">;
type Claim = NonNullable<Request["origin"]>;
type Trail = ReturnType<typeof trailOf>;

interface Finding {
  of: "origin" | "rise";
  cause: StoredCause;
  note: string;
}

/** The farm's own odds may differ a little from the caller's, since they take in earlier searches. */
const leastConfidence = 0.95;

export function recordFlakeCause(
  tables: CauseTables,
  caller: Caller,
  request: Request,
  emit: Emit,
): void {
  requireRole(caller, "submit", "approve");
  const { name, configuration, changeId } = request;
  const isTrusted = hasRole(caller, "approve");
  tables.write(() => {
    const trail = trailOf(tables, request);
    const findings = (["origin", "rise"] as const).flatMap((of): Finding[] => {
      const claim = request[of];
      // Without the role, a search that found no culprit must not stop the farm's own.
      if (!claim || (!isTrusted && !culpritOf(claim))) return [];
      const threshold = of === "origin" ? anyFailure : claim.threshold;
      const checked = isTrusted
        ? claim
        : borneOut(tables, caller, request, trail, { ...claim, threshold });
      const cause = placed(tables, trail, checked);
      return [{ of, cause, note: describeCause(cause, of) }];
    });
    const isOfMain = tables.commits.find(trail.commits[0]?.hash) !== undefined;
    if (isOfMain && tables.flakes.get(configuration, name))
      for (const finding of findings) addToPast(tables, caller, request, trail, finding);
    if (changeId !== undefined) decideOnChange(tables, caller, changeId, findings, emit);
  });
}

function addToPast(
  tables: CauseTables,
  caller: Caller,
  subject: FlakeSubject,
  { steady }: Trail,
  { of, cause, note }: Finding,
): void {
  const { name, changeId } = subject;
  const past = pastOf(tables, subject) ?? { steady, flakedAt: 0, periods: [] };
  const [earlier, found] = [culpritOf(past[of]), culpritOf(cause)];
  if (of === "origin" && earlier && !found) return;
  const isLaterRise = of === "rise" && cause.number > (past.rise?.number ?? 0);
  if (earlier && earlier.hash !== found?.hash && !isLaterRise && !hasRole(caller, "approve"))
    refuse(caller, `${name} has the culprit ${shortHash(earlier.hash)} already`);
  tables.flakes.putPast(subject, { ...past, [of]: cause });
  if (found && changeId === undefined)
    tables.decisions.add({
      who: caller.name,
      action: "pin",
      reason: note,
      name,
      before: "",
      after: "",
    });
}

/** A culprit that is older than the change's blamelist is only noted. */
function decideOnChange(
  tables: CauseTables,
  caller: Caller,
  id: number,
  findings: Finding[],
  emit: Emit,
): void {
  const choice = { ids: [id] };
  const [change] = tables.changeFeed.chosen(choice);
  if (!change || findings.length === 0) return;
  const guilty = findings.find(({ cause }) => culpritOf(cause) && contains(change, cause.number));
  if (!guilty) {
    const reason = findings.map(({ note }) => note).join(" ");
    return void decide(tables, caller, { action: "narrow", choice, reason }, emit);
  }
  const { cause, note: reason } = guilty;
  if (change.pinned && change.pinned !== cause.number && !hasRole(caller, "approve"))
    refuse(caller, `change ${id} (${change.name}) is pinned already`);
  // The evidence is checked by now, and `decide` would ask for that of a steady failure.
  const checked: Caller = { name: caller.name, roles: ["approve"] };
  decide(tables, checked, { action: "pin", choice, commit: cause.commit?.hash, reason }, emit);
}

/** A commit that history knows is described as history has it, whatever the caller says. */
function placed({ commits }: CauseTables, trail: Trail, claim: Claim): StoredCause {
  const { threshold: _, ...cause } = claim;
  const known = trail.commits.find(({ hash }) => hash === claim.commit?.hash);
  return {
    ...cause,
    commit: known ?? claim.commit,
    number: known ? commits.resolve(known.hash, trail.newest) : 0,
    searchedAt: trail.newest,
    at: Date.now(),
  };
}

/** Works the odds out again, from the caller's and the farm's own runs. */
function borneOut(
  { probes, results }: CauseTables,
  caller: Caller,
  { name, configuration }: FlakeSubject,
  trail: Trail,
  claim: Claim,
): Claim {
  const line = trail.commits.map(({ hash }) => hash).reverse();
  const samples = line.map((): Sample | undefined => undefined);
  for (const { id, commit } of probes.ofFlakeBisection(name, configuration, caller.name)) {
    const position = line.indexOf(commit);
    const resultOf = (wanted: string) => results.find(id, configuration, wanted)?.result;
    if (position >= 0)
      samples[position] = sumOfSamples(samples[position], sampleOf(name, resultOf, trail));
  }
  // The flake may have been fixed since.
  samples.length = 1 + samples.findLastIndex((each) => typeof each === "object" && each.hits > 0);
  const hash = claim.commit?.hash ?? "";
  const position = line.indexOf(hash);
  if (position < 1)
    refuse(caller, `the commit before ${shortHash(hash)} is older than its history`);
  const odds = position < samples.length ? oddsOf(samples, claim.threshold).culprit : [];
  const confidence = odds[position] ?? 0;
  const [parent, own] = [samples[position - 1], samples[position]];
  const isRight = (parent === "lacksTest") === (claim.answer === "firstDay");
  if (confidence < leastConfidence || !isRight || typeof own !== "object" || own.hits === 0)
    refuse(caller, `no bisection shows that ${shortHash(hash)} is the culprit of ${name}`);
  const total = (some: (Sample | undefined)[]) =>
    pooled(some.filter((each) => typeof each === "object"));
  const seen = {
    before: total([parent]),
    after: total(samples.slice(position)),
    runs: total(samples).tries,
  };
  return { ...claim, ...seen, confidence: Math.min(confidence, claim.confidence) };
}

function refuse(caller: Caller, why: string): never {
  throw new Forbidden(`${lacksRole(caller, "approve")}, and ${why}.`);
}
