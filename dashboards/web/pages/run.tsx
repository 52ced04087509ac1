import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import type { TrybotState } from "../../../shared/api/trybot.ts";
import { distinct } from "../../../shared/collections/groups.ts";
import type { ChangeGroup } from "../../../shared/history/history.ts";
import { hasVerdict, isFinished, type Run } from "../../../shared/runs/run.ts";
import { count, number, someOf } from "../../../shared/text/text.ts";
import { describeTimeLeft } from "../../../shared/timing/words.ts";
import { duration, timestamp } from "../../../shared/views/describe.ts";
import { useAction, useApi, useList } from "../data/api.ts";
import { comparePage, reviewPage } from "../data/location.ts";
import { DecisionDialog } from "../parts/action-dialog.tsx";
import { RunBadge } from "../parts/badges.tsx";
import { RunPurpose, UnjudgedBadge } from "../parts/bisection.tsx";
import { BuildLogs } from "../parts/build-log.tsx";
import { RunDownloads } from "../parts/downloads.tsx";
import { CommitLink, ReviewLink } from "../parts/forge.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { ErrorMessage, Loaded, Page } from "../parts/layout.tsx";
import { Log } from "../parts/log.tsx";
import { useHasRole } from "../parts/permission.tsx";
import { RunResults } from "../parts/run-results.tsx";
import { RunSlowdowns } from "../parts/slowdowns.tsx";
import { Timeline } from "../parts/timeline.tsx";

export function RunPage({ id }: { id: string }): ReactNode {
  const state = useApi<Run>(`/runs/${encodeURIComponent(id)}`, undefined, (last) =>
    last && isFinished(last.state) ? 5000 : 500,
  );
  const run = state.data;
  const isJudged = run?.kind !== "probe";
  const aside = run && (
    <>
      <span role="status">
        {isJudged ? (
          <RunBadge state={run.state} ending={run.ending?.kind} />
        ) : (
          <UnjudgedBadge state={run.state} />
        )}
      </span>
      <Actions run={run} />
    </>
  );
  return (
    <Page title={`${isJudged ? "Run" : "Probe"} ${id}`} aside={aside}>
      <Loaded state={state}>
        {run && (
          // A new key fetches the lists again at the verdict, which tells changes from flakes.
          <div key={String(isFinished(run.state))}>
            <Summary run={run} />
            {run.older > 0 && <OlderChanges run={run} />}
            <RunSlowdowns run={run} />
            <RunResults run={run} />
            {run.buildLogEnd !== undefined && <BuildLogs run={run} />}
            <RunDownloads run={run} />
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
  const [mayApprove, mayCancel] = [useHasRole("approve"), useHasRole("submit", "approve")];
  const excused = run.changed - (run.unapproved - run.older);
  const choice = { runId: run.id };
  const isJudged = run.kind !== "probe" && hasVerdict(run);
  return (
    <div className="row push">
      {run.review && <ReviewLink review={run.review} />}
      {isJudged && <Link href={comparePage("latest", `run/${run.id}`)}>Compare</Link>}
      {!isFinished(run.state) && mayCancel && (
        <button type="button" onClick={() => cancel.mutate({})}>
          Cancel the run
        </button>
      )}
      {isFinished(run.state) && run.kind !== "probe" && mayCancel && <Rerun run={run} />}
      {isJudged && mayApprove && run.unapproved > 0 && (
        <DecisionDialog
          primary
          label="Approve all"
          subject={count(run.unapproved, "change")}
          action="approve"
          choice={choice}
        />
      )}
      {isJudged && mayApprove && excused > 0 && (
        <DecisionDialog
          label="Revoke all"
          subject={`the grounds of ${count(excused, "change")}`}
          action="revoke"
          choice={choice}
        />
      )}
      <ErrorMessage error={cancel.error} />
    </div>
  );
}

/** Only a served farm keeps a run's files, and only that has an address. */
function Rerun({ run }: { run: Run }): ReactNode {
  const isServed = useApi<TrybotState>("/trybot", undefined, false).data?.url !== undefined;
  const rerun = useAction<{ runId: number }>(`/runs/${run.id}/rerun`);
  const [, navigate] = useLocation();
  const button = (label: string, failed: boolean): ReactNode => (
    <button
      type="button"
      disabled={rerun.isPending}
      onClick={() =>
        rerun.mutate({ failed }, { onSuccess: ({ runId }) => navigate(`/runs/${runId}`) })
      }
    >
      {label}
    </button>
  );
  if (!isServed) return null;
  return (
    <>
      {button("Rerun", false)}
      {run.changed > 0 && button("Rerun what failed", true)}
      <ErrorMessage error={rerun.error} />
    </>
  );
}

function Summary({ run }: { run: Run }): ReactNode {
  const { done, planned, passed, changed, unapproved, inherited, flaky, cached, skipped } = run;
  const verdictFigures = {
    ...(run.methods > 0 && { methods: run.methods, "failed methods": run.failedMethods }),
    changed,
    unapproved,
    ...(run.kind === "try" && { inherited }),
    flaky,
    cached,
    skipped,
  };
  const figures = { cases: done, passed, ...(run.kind !== "probe" && verdictFigures) };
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
      {run.fetched && (
        <p>
          {run.fetched.title && `\u201c${run.fetched.title}\u201d by ${run.fetched.author}. `}
          Tried on top of {run.fetched.target} at <CommitLink hash={run.fetched.onto} />.
        </p>
      )}
      {run.kind === "probe" && <RunPurpose run={run} />}
      {distinct(Object.values(run.vms ?? {}))
        .slice(0, 10)
        .map((vm) => (
          <p key={vm} className="muted">
            VM: {vm}
          </p>
        ))}
      {!isFinished(run.state) && (
        <label className="row">
          <progress max={planned} value={done} /> {number(done)} of {number(planned)}
          {run.leftMs !== undefined && `, ${describeTimeLeft(run.leftMs)}`}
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
      {run.failedBuilds?.slice(0, 20).map(({ configuration, message }) => (
        <p key={configuration}>
          <strong className="bad">The build failed in {configuration}:</strong>{" "}
          <code>{message}</code>
        </p>
      ))}
      {[...run.warnings, ...run.remarks].slice(0, 20).map((text) => (
        <p key={text}>{text}</p>
      ))}
      {run.note && <Log text={run.note} />}
    </div>
  );
}

function OlderChanges({ run }: { run: Run }): ReactNode {
  const query = { runId: run.id, state: "unapproved" };
  const groups = useList<ChangeGroup>("/changes", "groups", query);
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
