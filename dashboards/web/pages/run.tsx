import type { ReactNode } from "react";
import { Link } from "wouter";
import { distinct } from "../../../shared/collections/groups.ts";
import type { ChangeGroup } from "../../../shared/history/history.ts";
import { isOver, type Run } from "../../../shared/runs/run.ts";
import { count, number, someOf } from "../../../shared/text/text.ts";
import { duration, timestamp } from "../../../shared/views/describe.ts";
import { useAction, useApi } from "../data/api.ts";
import { comparePage, reviewPage } from "../data/location.ts";
import { Ask } from "../parts/ask.tsx";
import { RunBadge } from "../parts/badges.tsx";
import { BuildLogs } from "../parts/build-log.tsx";
import { CommitLink, ReviewLink } from "../parts/forge.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { Failure, Loaded, Page } from "../parts/layout.tsx";
import { Log } from "../parts/log.tsx";
import { useMay } from "../parts/permission.tsx";
import { ProbeBadge, ProbePurpose } from "../parts/probes.tsx";
import { RunResults } from "../parts/run-results.tsx";
import { Timeline } from "../parts/timeline.tsx";

export function RunPage({ id }: { id: string }): ReactNode {
  const state = useApi<Run>(`/runs/${encodeURIComponent(id)}`, undefined, (last) =>
    last && isOver(last.state) ? 5000 : 500,
  );
  const run = state.data;
  return (
    <Page
      title={`${run?.kind === "probe" ? "Probe" : "Run"} ${id}`}
      aside={
        run && (
          <>
            <span role="status">
              {run.kind === "probe" ? (
                <ProbeBadge state={run.state} />
              ) : (
                <RunBadge state={run.state} />
              )}
            </span>
            <Actions run={run} />
          </>
        )
      }
    >
      <Loaded state={state}>
        {run && (
          // A new key fetches the lists again at the verdict, when changes and flakes are told apart.
          <div key={String(isOver(run.state))}>
            <Summary run={run} />
            {run.older > 0 && <OlderChanges run={run} />}
            <RunResults run={run} />
            {run.buildLogEnd !== undefined && <BuildLogs run={run} />}
            <h2>Shards</h2>
            <Timeline run={run} />
          </div>
        )}
      </Loaded>
    </Page>
  );
}

function Actions({ run }: { run: Run }): ReactNode {
  const cancel = useAction(`/runs/${run.id}/cancel`);
  const [mayApprove, mayCancel] = [useMay("approve"), useMay("submit", "approve")];
  const excused = run.changed - (run.unapproved - run.older);
  const decide = (action: string) => (reason: string) => ({
    action,
    choice: { runId: run.id },
    reason,
  });
  const hasVerdict = run.kind !== "probe" && (run.state === "green" || run.state === "red");
  return (
    <div className="row push">
      {run.review && <ReviewLink review={run.review} />}
      {hasVerdict && <Link href={comparePage("latest", `run/${run.id}`)}>Compare</Link>}
      {!isOver(run.state) && mayCancel && (
        <button type="button" onClick={() => cancel.mutate({})}>
          Cancel the run
        </button>
      )}
      {hasVerdict && mayApprove && run.unapproved > 0 && (
        <Ask
          primary
          label="Approve all"
          subject={count(run.unapproved, "change")}
          path="/decisions"
          body={decide("approve")}
        />
      )}
      {hasVerdict && mayApprove && excused > 0 && (
        <Ask
          label="Revoke all"
          subject={`the grounds of ${count(excused, "change")}`}
          path="/decisions"
          body={decide("revoke")}
        />
      )}
      <Failure of={cancel} />
    </div>
  );
}

function Summary({ run }: { run: Run }): ReactNode {
  const { done, planned, passed, changed, unapproved, inherited, flaky, cached, skipped } = run;
  const ofVerdict = {
    ...(run.methods > 0 && { methods: run.methods, "failed methods": run.failedMethods }),
    changed,
    unapproved,
    ...(run.kind === "try" && { inherited }),
    flaky,
    cached,
    skipped,
  };
  const figures = { cases: done, passed, ...(run.kind !== "probe" && ofVerdict) };
  return (
    <div className="card stack">
      <p className="muted">
        A {run.kind} run
        {run.review && (
          <>
            {" "}
            of <Link href={reviewPage(run.review)}>{run.review}</Link>
          </>
        )}
        {run.commit && (
          <>
            {" "}
            at <CommitLink hash={run.commit} />
          </>
        )}
        {run.configurations.length > 0 && ` in ${someOf(run.configurations)}`}, by {run.submitter}{" "}
        on {timestamp(run.createdAt)}; {duration((run.finishedAt ?? Date.now()) - run.createdAt)}
      </p>
      {run.kind === "probe" && <ProbePurpose run={run} />}
      {distinct(Object.values(run.vms ?? {}))
        .slice(0, 10)
        .map((vm) => (
          <p key={vm} className="muted">
            VM: {vm}
          </p>
        ))}
      {!isOver(run.state) && (
        <label className="row">
          <progress max={planned} value={done} /> {number(done)} of {number(planned)}
        </label>
      )}
      <dl className="figures">
        {Object.entries(figures).map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{number(value)}</dd>
          </div>
        ))}
      </dl>
      {[...run.warnings, ...run.remarks].slice(0, 20).map((text) => (
        <p key={text}>{text}</p>
      ))}
      {run.note && <Log text={run.note} />}
    </div>
  );
}

function OlderChanges({ run }: { run: Run }): ReactNode {
  const groups =
    useApi<{ groups: ChangeGroup[] }>("/changes", { runId: run.id, state: "unapproved" }).data
      ?.groups ?? [];
  return (
    <>
      <h2>Unapproved changes from earlier commits</h2>
      {groups
        .filter(({ first }) => first.runId !== run.id)
        .map((group) => (
          <GroupCard key={group.first.id} group={group} />
        ))}
    </>
  );
}
