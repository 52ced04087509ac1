import { type ReactNode, useContext } from "react";
import { Link, useLocation } from "wouter";
import { farmCaller, type Role } from "../../../shared/access/roles.ts";
import type { TrybotState } from "../../../shared/api/trybot.ts";
import { distinct } from "../../../shared/collections/groups.ts";
import { hasFailedBuild } from "../../../shared/runs/broken-build.ts";
import { hasVerdict, isFinished, type Run } from "../../../shared/runs/run.ts";
import { count, number, someOf } from "../../../shared/text/text.ts";
import { describeTimeLeft } from "../../../shared/timing/words.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { describeRunKind, describeRunTime } from "../../../shared/views/describe-runs.ts";
import { useApi } from "../data/api.ts";
import { useNow } from "../data/connection.ts";
import { comparePage, reviewPage } from "../data/location.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { DecisionDialog } from "../parts/action-dialog.tsx";
import { RunPurpose, UnjudgedBadge } from "../parts/bisection.tsx";
import { BuildLogs } from "../parts/build-log.tsx";
import { RunDownloads } from "../parts/downloads.tsx";
import { CommitLink, ReviewLink } from "../parts/forge.tsx";
import { Empty, Loaded, Page } from "../parts/layout.tsx";
import { Log } from "../parts/log.tsx";
import { More } from "../parts/more.tsx";
import { CallerContext, useRefusal } from "../parts/permission.tsx";
import { RunFailures } from "../parts/run-failures.tsx";
import { RunSource, RunStanding } from "../parts/run-labels.tsx";
import { RunResults } from "../parts/run-results.tsx";
import { RunSlowdowns } from "../parts/slowdowns.tsx";
import { Timeline } from "../parts/timeline.tsx";

const shownVms = 10;
const shownRemarks = 20;

export function RunPage({ id }: { id: string }): ReactNode {
  const state = useApi<Run>(`/runs/${encodeURIComponent(id)}`, undefined, (last) =>
    last && isFinished(last.state) ? 5000 : 500,
  );
  const run = state.data;
  const isJudged = run?.kind !== "probe";
  const aside = run && (
    <>
      <span role="status">
        {isJudged ? <RunStanding run={run} /> : <UnjudgedBadge state={run.state} />}
      </span>
      <Actions run={run} />
    </>
  );
  return (
    <Page title={`Run ${id}${run && !isJudged ? `: ${describeRunKind(run)}` : ""}`} aside={aside}>
      <Loaded state={state}>
        {run && (
          // A new key fetches the lists again at the verdict, which tells changes from flakes.
          <div key={String(isFinished(run.state))}>
            <Subject run={run} />
            <RunFailures run={run} />
            <RunSlowdowns run={run} />
            <Summary run={run} />
            {run.expired ? (
              <Empty>
                The results and logs of this run are past their retention period. History keeps its
                changes.
              </Empty>
            ) : (
              <>
                <RunResults run={run} />
                {run.buildLogEnd !== undefined && <BuildLogs run={run} />}
                <RunDownloads run={run} />
                <h2>Timeline</h2>
                <Timeline run={run} />
              </>
            )}
          </div>
        )}
      </Loaded>
    </Page>
  );
}

function Actions({ run }: { run: Run }): ReactNode {
  const isOwn = useContext(CallerContext).name === run.submitter;
  const withReason = run.changed - (run.unapproved - run.older);
  const choice = { runId: run.id };
  const isJudged = run.kind !== "probe" && hasVerdict(run) && !run.expired;
  return (
    <div className="row push">
      {run.review && <ReviewLink review={run.review} />}
      {isJudged && run.base && (
        <Link href={comparePage(`base/${run.id}`, `run/${run.id}`)}>Compare with its base</Link>
      )}
      {!isFinished(run.state) && (
        <ActionButton<Run>
          label="Cancel the run"
          path={`/runs/${run.id}/cancel`}
          needs={isOwn ? ["submit", "approve"] : ["approve"]}
          done={({ state }) =>
            state === "cancelled" ? `Cancelled run ${run.id}.` : `Run ${run.id} had ended already.`
          }
        />
      )}
      {isFinished(run.state) && run.kind !== "probe" && <Rerun run={run} isOwn={isOwn} />}
      {isJudged && run.unapproved > 0 && (
        <DecisionDialog
          primary
          label="Approve all"
          subject={count(run.unapproved, "change")}
          action="approve"
          choice={choice}
        />
      )}
      {isJudged && withReason > 0 && (
        <DecisionDialog
          label="Revoke all"
          subject={`make ${count(withReason, "change")} red again`}
          action="revoke"
          choice={choice}
        />
      )}
    </div>
  );
}

/** Only a served farm keeps a run's files, and only that has an address. */
function Rerun({ run, isOwn }: { run: Run; isOwn: boolean }): ReactNode {
  const isServed = useApi<TrybotState>("/trybot", undefined, false).data?.url !== undefined;
  const [, navigate] = useLocation();
  const isTrybots = run.submitter === farmCaller.name;
  const toTry: Role[] = isTrybots ? ["submit", "approve"] : ["submit"];
  const ofAnother = useRefusal(isOwn || isTrybots ? undefined : ["approve"]);
  const button = (label: string, failed: boolean): ReactNode => (
    <ActionButton<{ runId: number }>
      label={label}
      path={`/runs/${run.id}/rerun`}
      body={{ failed }}
      needs={run.kind === "recorded" ? ["record"] : toTry}
      unavailable={ofAnother && `The run belongs to ${run.submitter}. ${ofAnother}`}
      done={({ runId }) => `Started run ${runId}.`}
      onDone={({ runId }) => navigate(`/runs/${runId}`)}
    />
  );
  if (!isServed) return null;
  return (
    <>
      {button("Rerun", false)}
      {run.changed > 0 && button("Rerun what failed", true)}
    </>
  );
}

function Subject({ run }: { run: Run }): ReactNode {
  const { kind, review, branch, title, author, fetched, createdAt, configurations } = run;
  const now = useNow();
  return (
    <p className="subject">
      {title && (
        <span>
          <strong>{title}</strong>
          {author && ` by ${author}`}
          <br />
        </span>
      )}
      <span className="muted">
        {kind === "recorded"
          ? `A record of ${branch ?? "a commit"}`
          : `A ${kind === "try" ? "try run" : describeRunKind(run)}`}
        {review && (
          <>
            {kind === "recorded" ? ", which lands " : " of "}
            <Link href={reviewPage(review)}>{review}</Link>
            {kind === "recorded" && ","}
          </>
        )}
        {run.commit && (
          <>
            {" "}
            at <RunSource {...run} />
          </>
        )}
        {fetched && (
          <>
            , tried on top of {fetched.target} at <CommitLink hash={fetched.onto} />,
          </>
        )}
        {configurations.length > 0 && ` in ${someOf(configurations)}`}. Submitted by {run.submitter}{" "}
        on {timestamp(createdAt)}; {describeRunTime(run, now)}.
      </span>
    </p>
  );
}

function Summary({ run }: { run: Run }): ReactNode {
  const { done, planned, passed, changed, unapproved, inherited, flaky, cached, skipped } = run;
  const failed = done - passed - (run.skippedThemselves ?? 0);
  const verdictFigures = {
    ...(run.methods > 0 && { methods: run.methods, "failed methods": run.failedMethods }),
    changed,
    // Only the verdict counts these, so a zero would say more than is known.
    ...((hasVerdict(run) || hasFailedBuild(run)) && {
      unapproved,
      ...(run.kind === "try" && { [`already red on ${run.branch ?? "the base"}`]: inherited }),
      flaky,
    }),
    cached,
    skipped,
  };
  const figures = {
    cases: done,
    passed,
    "not passing": failed,
    ...(run.kind !== "probe" && verdictFigures),
  };
  const vms = distinct(Object.values(run.vms ?? {}));
  const remarks = distinct([...run.warnings, ...run.remarks]);
  return (
    <div className="card stack">
      {run.kind === "probe" && <RunPurpose run={run} />}
      {!isFinished(run.state) && (
        <label className="row">
          <progress max={planned} value={done} /> {number(done)} of {number(planned)}
          {run.leftMs !== undefined && `, ${describeTimeLeft(run.leftMs)}`}
        </label>
      )}
      {done > 0 || !isFinished(run.state) ? (
        <dl className="figures">
          {Object.entries(figures).map(([name, value]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{number(value)}</dd>
            </div>
          ))}
        </dl>
      ) : (
        <p>No test ran.</p>
      )}
      {vms.slice(0, shownVms).map((vm) => (
        <p key={vm} className="muted">
          VM: {vm}
        </p>
      ))}
      <More left={vms.length - shownVms} />
      {remarks.slice(0, shownRemarks).map((text) => (
        <p key={text}>{text}</p>
      ))}
      <More left={remarks.length - shownRemarks} />
      {run.note && (hasVerdict(run) || !isFinished(run.state)) && <Log text={run.note} />}
    </div>
  );
}
