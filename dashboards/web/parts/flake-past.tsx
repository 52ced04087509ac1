// Shows which commit brought a flake, and how its rate has moved since.

import type { ReactNode } from "react";
import { Link } from "wouter";
import type { FlakeCause, FlakeTrend, FlakeView } from "../../../shared/history/flake-past.ts";
import type { Commit } from "../../../shared/history/history.ts";
import { count } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { describeCause, summariseTrend } from "../../../shared/views/describe-flakes.ts";
import { Badge } from "./badges.tsx";
import { Rates } from "./charts.tsx";
import { FlakeFollowUp } from "./follow-up.tsx";
import { CommitLink } from "./forge.tsx";

export function Origin({ origin }: { origin?: FlakeCause }): ReactNode {
  if (!origin?.commit)
    return <span className="muted">{origin ? "not found" : "not bisected"}</span>;
  if (origin.answer === "older") return `older than ${count(origin.commits, "commit")}`;
  return <Suspects newest={origin.commit} suspects={origin.commits} />;
}

export function RateChange({ trend }: { trend?: FlakeTrend }): ReactNode {
  if (!trend) return <span className="muted">no change seen</span>;
  return (
    <>
      <Badge tone={trend.direction === "worse" ? "bad" : "good"}>{summariseTrend(trend)}</Badge>{" "}
      since <Suspects newest={trend.since} suspects={trend.suspects} />
    </>
  );
}

function Suspects({ newest, suspects }: { newest: Commit; suspects: number }): ReactNode {
  return (
    <>
      {suspects > 1 && `one of ${suspects} up to `}
      <CommitLink hash={newest.hash} />
    </>
  );
}

function Subject({ commit: { subject, author, time } }: { commit: Commit }): ReactNode {
  return (
    <>
      {" "}
      {subject}{" "}
      <span className="muted">{[author, timestamp(time)].filter(Boolean).join(", ")}</span>
    </>
  );
}

export function FlakePast({ flake }: { flake: FlakeView }): ReactNode {
  const { configuration, origin, trend, rates = [], firstSeen, foundIn } = flake;
  const title = `Flake in ${configuration}`;
  const isNamed = origin?.commit && origin.answer !== "older";
  return (
    <section aria-label={title}>
      <h2>{title}</h2>
      <div className="card stack">
        <div>
          First seen {timestamp(firstSeen)}
          {foundIn !== undefined && (
            <>
              , and found on main by idle workers in{" "}
              <Link href={`/runs/${foundIn}`}>run {foundIn}</Link>
            </>
          )}
          .
        </div>
        <div>
          {origin?.commit && isNamed && (
            <div>
              <strong>Brought by</strong> <Origin origin={origin} />
              <Subject commit={origin.commit} />
            </div>
          )}
          <div className="muted">
            {origin
              ? describeCause(origin, "origin")
              : "No bisection has looked for its culprit yet."}
          </div>
        </div>
        {trend && (
          <div>
            <div>
              <RateChange trend={trend} />
              <Subject commit={trend.since} />
            </div>
            {trend.cause && <div className="muted">{describeCause(trend.cause, "rise")}</div>}
          </div>
        )}
        {rates.length > 1 && <Rates rates={rates} />}
        <FlakeFollowUp flake={flake} />
      </div>
    </section>
  );
}
