// The top of a run's page: why the run is not green, and what to do next.

import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { sum } from "../../../shared/collections/groups.ts";
import type { ChangeGroup } from "../../../shared/history/history.ts";
import { brokeItsBuild, buildName, hasFailedBuild } from "../../../shared/runs/broken-build.ts";
import {
  type ChangeTallies,
  type FailedBuild,
  hasVerdict,
  isFinished,
  type Result,
  type Run,
} from "../../../shared/runs/run.ts";
import { count, number, someOf } from "../../../shared/text/text.ts";
import { describeRunEnd } from "../../../shared/views/describe-runs.ts";
import {
  causedBy,
  describeCause,
  describeFailures,
  isGreenOnRedBranch,
} from "../../../shared/views/run-reasons.ts";
import { useApi, usePages } from "../data/api.ts";
import { testPage } from "../data/location.ts";
import { Reproduce } from "./command.tsx";
import { GroupCard } from "./group-card.tsx";
import { Loaded } from "./layout.tsx";
import { Log, ResultLog } from "./log.tsx";
import { More } from "./more.tsx";
import "./runs.css";

/** Each failure comes with its log, so only a few are shown at a time. */
const atATime = 5;

export function RunFailures({ run }: { run: Run }): ReactNode {
  if (!isFinished(run.state)) return null;
  const hasOwn = run.kind !== "probe" && run.changed > 0 && !run.expired;
  return (
    <>
      {hasFailedBuild(run) ? (
        <FailedBuilds run={run} />
      ) : (
        !hasVerdict(run) && <NoVerdict run={run} />
      )}
      {hasOwn && <OwnFailures run={run} />}
      {run.kind === "recorded" && <RedBranch run={run} />}
      {run.older > 0 && <OlderChanges run={run} />}
    </>
  );
}

function NoVerdict({ run }: { run: Run }): ReactNode {
  return (
    <>
      <h2 className={`verdict ${run.state === "red" ? "bad" : "undecided"}`}>
        {describeRunEnd(run)}
        {run.done < run.planned && (
          <small>
            {number(run.planned - run.done)} of {count(run.planned, "case")} did not get a result.
          </small>
        )}
      </h2>
      {run.note && <Log text={run.note} />}
    </>
  );
}

const faults: Record<string, string> = {
  base: "The base fails with the same error, so this work did not cause it.",
  workers: "The workers are at fault, and no commit is blamed.",
};

function FailedBuilds({ run }: { run: Run }): ReactNode {
  const { failedBuilds = [] } = run;
  const [shown, setShown] = useState(atATime);
  const where = someOf(
    failedBuilds.map(({ configuration }) => configuration),
    3,
  );
  // A build that is the workers' fault has no result, so only the run's note has its output.
  const hasLog = ({ cause }: FailedBuild): boolean => cause !== "workers" && !run.expired;
  return (
    <>
      <h2 className="verdict bad">
        The build failed{where && ` in ${where}`}
        <small>
          No test ran there.{" "}
          {brokeItsBuild(run)
            ? "Fix the build, or revert the commit that broke it."
            : "Run it again when the cause below is fixed."}
        </small>
      </h2>
      {failedBuilds.slice(0, shown).map((build) => (
        <article key={build.configuration} className="card stack failure">
          <h3>The build of {build.configuration}</h3>
          {faults[build.cause] && <p>{faults[build.cause]}</p>}
          {hasLog(build) ? (
            <ResultLog runId={run.id} name={buildName} configuration={build.configuration} />
          ) : (
            <code className="message">{build.message}</code>
          )}
        </article>
      ))}
      <More left={failedBuilds.length - shown} show={() => setShown(shown + atATime)} />
      {run.note && !(failedBuilds.length > 0 && failedBuilds.every(hasLog)) && (
        <Log text={run.note} />
      )}
    </>
  );
}

function OwnFailures({ run }: { run: Run }): ReactNode {
  const [shown, setShown] = useState(atATime);
  const tallies = useApi<ChangeTallies>(`/runs/${run.id}/tallies`, undefined, 10_000);
  const query = { unapproved: true, limit: 200 };
  const results = usePages<Result>(`/runs/${run.id}/results`, "results", query, 10_000);
  const tests = results.items.filter(({ name }) => name !== buildName);
  const builds = run.failedBuilds?.filter(({ cause }) => cause === "source").length ?? 0;
  // A record may cover several commits, and then its own title does not name the culprit.
  const causes =
    run.redBranch?.causes.filter((cause) => cause.runId === run.id && cause !== causedBy(run)) ??
    [];
  const total = (tallies.data?.total ?? 0) - builds;
  const showMore = (): void => {
    setShown(shown + atATime);
    if (shown + atATime >= tests.length) results.loadMore?.();
  };
  return (
    <Loaded state={tallies}>
      {total > 0 && (
        <section aria-label="Failures">
          <h2 className="verdict bad">
            {describeFailures({ ...tallies.data, total })}
            <small>
              {hasVerdict(run) || hasFailedBuild(run)
                ? "Reproduce each one with its command. If a change is intended, approve it."
                : "The run ended before this was confirmed, so a flake or the base may be at fault."}
            </small>
            {causes.map((cause) => (
              <small key={describeCause(cause)}>{describeCause(cause)}</small>
            ))}
          </h2>
          <Loaded state={results}>
            {tests.slice(0, shown).map(({ name, configuration }) => (
              <article key={`${configuration} ${name}`} className="card stack failure">
                <div className="row">
                  <h3>
                    <Link href={testPage(name)}>{name}</Link>
                  </h3>
                  <span className="muted">{configuration}</span>
                </div>
                <ResultLog runId={run.id} name={name} configuration={configuration} source={run} />
              </article>
            ))}
            <More left={total - shown} show={showMore} />
          </Loaded>
        </section>
      )}
    </Loaded>
  );
}

function RedBranch({ run }: { run: Run }): ReactNode {
  const { redBranch, branch } = run;
  if (!redBranch) return null;
  const own = causedBy(run);
  const isOld = redBranch.causes.every((cause) => cause !== own && cause.runId !== run.id);
  return (
    <section aria-label={`Why ${branch} is red`}>
      <h2 className={isOld ? "verdict bad" : undefined}>
        At this commit, {branch} is {isOld && "still "}red
        {isOld && isGreenOnRedBranch(run) && (
          <small>This run is green by itself, but it covers only a part of the tests.</small>
        )}
      </h2>
      <ul className="card causes">
        {redBranch.causes.map((cause, at) => (
          <li key={at}>
            {cause === own && <strong>This commit is the culprit: </strong>}
            {describeCause(cause)}
            {cause.runId !== undefined && cause.runId !== run.id && (
              <>
                , first seen in <Link href={`/runs/${cause.runId}`}>run {cause.runId}</Link>
              </>
            )}
          </li>
        ))}
      </ul>
      <More left={redBranch.causeCount - redBranch.causes.length} />
    </section>
  );
}

/** These keep the run red even after a later commit has fixed them, so they are not asked for by state. */
function OlderChanges({ run }: { run: Run }): ReactNode {
  const [shown, setShown] = useState(atATime);
  const pages = usePages<ChangeGroup>("/changes", "groups", { runId: run.id, limit: 200 });
  const older = pages.items.filter(
    ({ first, unapproved }) => unapproved > 0 && first.runId !== run.id,
  );
  const groups = older.slice(0, shown);
  const left = run.older - sum(groups.map(({ unapproved }) => unapproved));
  const showMore = (): void => {
    setShown(shown + atATime);
    if (shown + atATime >= older.length) pages.loadMore?.();
  };
  return (
    <>
      <h2>{count(run.older, "unapproved change")} from earlier commits</h2>
      <Loaded state={pages}>
        {groups.map((group) => {
          const { name, after: actual, log = "", configurations } = group.first;
          const configuration = configurations.find((each) => run.configurations.includes(each));
          return (
            <div key={group.first.id}>
              <GroupCard group={group} />
              {log && name !== buildName && (
                <div className="card stack failure">
                  <p className="muted">The log of {name}, from when it first changed</p>
                  <Log text={log} focus={group.first.realMessage} />
                  {configuration && !run.expired && (
                    <Reproduce runId={run.id} result={{ name, configuration, actual }} />
                  )}
                </div>
              )}
            </div>
          );
        })}
        <More left={left} show={older.length > shown || pages.loadMore ? showMore : undefined} />
      </Loaded>
    </>
  );
}
