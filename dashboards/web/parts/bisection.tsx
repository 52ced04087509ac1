// Bisection steps and checks on a base commit. Such a run has no verdict and nothing to approve.

import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Change } from "../../../shared/history/history.ts";
import type { Run } from "../../../shared/runs/run.ts";
import type { BisectionStep } from "../../../shared/views/views.ts";
import { useList, withQuery } from "../data/api.ts";
import { ActualBadge, Badge, RunBadge } from "./badges.tsx";
import { CommitLink } from "./forge.tsx";

export function UnjudgedBadge({ state }: Pick<Run, "state">): ReactNode {
  return state === "green" ? <Badge tone="plain">done</Badge> : <RunBadge state={state} />;
}

export function Bisection({ change }: { change: Change }): ReactNode {
  const steps = useList<BisectionStep>(`/changes/${change.id}/probes`, "probes");
  if (steps.length === 0) return null;
  return (
    <section aria-label={`Bisection of change ${change.id}`}>
      <strong>Bisection steps</strong> <span className="muted">for {change.name}</span>
      <ul className="plain-list">
        {steps.map(({ id, state, commit, configurations, result }) => (
          <li key={id}>
            <Link href={`/runs/${id}`}>Run {id}</Link> at <CommitLink hash={commit} />{" "}
            {result ? <ActualBadge {...result} /> : <UnjudgedBadge state={state} />}{" "}
            <span className="muted">{configurations.join()}</span>
          </li>
        ))}
      </ul>
    </section>
  );
}

const servedBy: Record<string, string> = {
  flakeBisection: "the bisection of a flake",
  hunt: "idle workers' search for flakes",
};

export function RunPurpose({
  run: { bisects: [id] = [], parent, purpose = "" },
}: {
  run: Run;
}): ReactNode {
  const owner = parent ? (
    <Link href={`/runs/${parent}`}>the verdict of run {parent}</Link>
  ) : (
    (servedBy[purpose] ?? "a command")
  );
  return (
    <p>
      This run only checks what some tests do at that commit, and has no verdict. It is part of{" "}
      {id === undefined ? owner : <BisectionLink id={id} />}.
    </p>
  );
}

function BisectionLink({ id }: { id: number }): ReactNode {
  const [first] = useList<Change>(`/changes/${id}`, "changes", { limit: 1 }, false);
  const href = withQuery("/test", { name: first?.name, open: first?.id });
  return first ? <Link href={href}>the bisection of change {id}</Link> : "a bisection";
}
