// A bisection's runs. They only look at a commit, so they have no colour and nothing to approve.

import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Change } from "../../../shared/history/history.ts";
import type { Run } from "../../../shared/runs/run.ts";
import type { Probe } from "../../../shared/views/views.ts";
import { useApi, withQuery } from "../data/api.ts";
import { Actual, Badge, RunBadge } from "./badges.tsx";
import { CommitLink } from "./forge.tsx";

export function ProbeBadge({ state }: Pick<Run, "state">): ReactNode {
  return state === "green" ? <Badge tone="plain">done</Badge> : <RunBadge state={state} />;
}

export function Bisection({ change }: { change: Change }): ReactNode {
  const probes = useApi<{ probes: Probe[] }>(`/changes/${change.id}/probes`).data?.probes ?? [];
  if (probes.length === 0) return null;
  return (
    <section aria-label={`Bisection of change ${change.id}`}>
      <strong>Bisection</strong> <span className="muted">of {change.name}</span>
      <ul className="plain-list">
        {probes.map(({ id, state, commit, configurations, result }) => (
          <li key={id}>
            <Link href={`/runs/${id}`}>Probe {id}</Link> at <CommitLink hash={commit} />{" "}
            {result ? <Actual {...result} /> : <ProbeBadge state={state} />}{" "}
            <span className="muted">{configurations.join()}</span>
          </li>
        ))}
      </ul>
    </section>
  );
}

export function ProbePurpose({ run: { bisects: [id] = [], parent } }: { run: Run }): ReactNode {
  const owner = parent ? (
    <Link href={`/runs/${parent}`}>the verdict of run {parent}</Link>
  ) : (
    "a command"
  );
  return (
    <p>
      This only looks at what some cases give at that commit, and has no verdict. It serves{" "}
      {id === undefined ? owner : <BisectionLink id={id} />}.
    </p>
  );
}

function BisectionLink({ id }: { id: number }): ReactNode {
  const { changes = [] } =
    useApi<{ changes: Change[] }>(`/changes/${id}`, { limit: 1 }, false).data ?? {};
  const [first] = changes;
  const href = withQuery("/test", { name: first?.name, open: first?.id });
  return first ? <Link href={href}>the bisection of change {id}</Link> : "a bisection";
}
