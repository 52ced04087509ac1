import type { ReactNode } from "react";
import { Link } from "wouter";
import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import type { FlakeView } from "../../../shared/history/flake-past.ts";
import {
  groupOfOne,
  type RecentResult,
  type TestHistory,
} from "../../../shared/history/history.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { hasMessage } from "../../../shared/runs/run.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { describePresentRate } from "../../../shared/views/describe-flakes.ts";
import { nameActual } from "../../../shared/views/describe-results.ts";
import { describeTime, linesOf } from "../../../shared/views/executions.ts";
import { useApi } from "../data/api.ts";
import { useParam } from "../data/location.ts";
import { ActionDialog } from "../parts/action-dialog.tsx";
import { ActualBadge } from "../parts/badges.tsx";
import { Reproduce } from "../parts/command.tsx";
import { FlakePast } from "../parts/flake-past.tsx";
import { CommitLink, FileLink } from "../parts/forge.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { DecisionList } from "../parts/group-details.tsx";
import { Loaded, Page } from "../parts/layout.tsx";
import { ResultLog, scrollIntoView } from "../parts/log.tsx";
import { OwnersLine } from "../parts/owners.tsx";
import { TestSlowdowns } from "../parts/slowdowns.tsx";
import { Table } from "../parts/table.tsx";
import { TestDurations, TestRuns } from "../parts/test-runs.tsx";
import { UntestedMain } from "../parts/untested-main.tsx";

export function TestPage(): ReactNode {
  const [name] = useParam("name");
  const state = useApi<TestHistory>("/test", { name }, 15_000);
  const isFlaky = state.data?.flakes.some(({ active }) => active);
  const mark = state.data && name !== buildName && (
    <div className="push">
      <ActionDialog
        label={isFlaky ? "Unmark the flake" : "Mark as flaky"}
        subject={name}
        path="/flakes"
        needs="approver"
        done={isFlaky ? `${name} no longer counts as flaky.` : `Marked ${name} as flaky.`}
        body={(reason, form) => ({
          name,
          reason,
          unmark: isFlaky,
          outcomes: form.getAll("outcome"),
        })}
      >
        {!isFlaky && (
          <label>
            Its failure is a{" "}
            <select name="outcome">
              {["RuntimeError", "Timeout", "Crash", "Fail", "CompileTimeError"].map((each) => (
                <option key={each} value={each}>
                  {nameActual(each)}
                </option>
              ))}
            </select>
          </label>
        )}
      </ActionDialog>
    </div>
  );
  return (
    <Page title={name || "Test"} aside={mark}>
      <UntestedMain />
      <Loaded state={state}>{state.data && <History name={name} history={state.data} />}</Loaded>
    </Page>
  );
}

function History({ name, history }: { name: string; history: TestHistory }): ReactNode {
  const { statuses, changes, flakes, decisions, recent, path } = history;
  const [open] = useParam("log");
  const [runId, configuration = ""] = open.split(":");
  const onMain = recent.filter(({ isOnMain }) => isOnMain);
  const byConfiguration = groupBy(onMain, (result) => result.configuration);
  const configurations = distinct([...statuses, ...recent].map((each) => each.configuration));
  const lines = linesOf(recent);
  const rows = configurations.map((configuration) => ({
    configuration,
    status: statuses.find((each) => each.configuration === configuration),
    flake: flakes.find((each) => each.configuration === configuration),
    latest: byConfiguration.get(configuration)?.slice(0, 16),
  }));
  // A review's failure is not one of this test on main, so it is offered only where main has no result.
  const candidates = onMain.length > 0 ? onMain : recent;
  const failed = candidates.find(({ actual }) => hasMessage(actual));
  const toReproduce = failed ?? candidates[0];
  return (
    <>
      <OwnersLine owners={history.owners} />
      {path && (
        <p>
          <span className="muted">File</span> <FileLink path={path} commit={statuses[0]?.commit} />
        </p>
      )}
      <Table
        label="Main in each configuration"
        rows={rows}
        keyOf={(row) => row.configuration}
        columns={[
          { title: "Configuration", cell: (row) => row.configuration },
          {
            title: "On the main branch",
            cell: ({ status }) => (status ? <ActualBadge {...status} /> : notRecorded),
          },
          { title: "Commit", cell: ({ status }) => <CommitLink hash={status?.commit} /> },
          { title: "Flake rate", cell: ({ flake }) => flakeRate(flake) },
          {
            title: "Its latest records, newest first (dashed: reused)",
            cell: ({ latest }) => latest?.map((each) => <ResultDot key={each.runId} {...each} />),
          },
        ]}
      />
      {open ? (
        <section className="card stack" aria-label="Log" key={open} ref={scrollIntoView}>
          <h2>
            <Link href={`/runs/${runId}`}>Run {runId}</Link> in {configuration}
          </h2>
          <ResultLog runId={Number(runId)} name={name} configuration={configuration} />
        </section>
      ) : (
        toReproduce && <Reproduce runId={toReproduce.runId} result={{ ...toReproduce, name }} />
      )}
      {flakes.map((flake) => (
        <FlakePast key={flake.configuration} flake={flake} />
      ))}
      {lines.map((line) => (
        <TestRuns key={line.title} line={line} />
      ))}
      <TestSlowdowns name={name} />
      {lines[0] && <TestDurations line={lines[0]} />}
      {[...groupBy(changes, ({ branch = "" }) => branch)].sort().map(([branch, some]) => (
        <Changes key={branch} branch={branch} changes={some} statuses={statuses} />
      ))}
      {decisions.length > 0 && (
        <>
          <h2>Decisions</h2>
          <div className="card stack">
            <DecisionList decisions={decisions} />
          </div>
        </>
      )}
    </>
  );
}

type ChangesProps = { branch: string } & Pick<TestHistory, "changes" | "statuses">;

function Changes({ branch, changes, statuses }: ChangesProps): ReactNode {
  return (
    <>
      <h2>Changes on the {branch ? `branch ${branch}` : "main branch"}</h2>
      {changes.map((first) => (
        <GroupCard key={first.id} firstOnly group={groupOfOne(first, statuses)} />
      ))}
    </>
  );
}

const notRecorded = <span className="muted">not recorded</span>;

function flakeRate(flake?: FlakeView): ReactNode {
  if (!flake) return <span className="muted">steady</span>;
  return describePresentRate(flake) + (flake.active ? "" : ", no longer counts as flaky");
}

/** A button that opens the result's log. */
function ResultDot(result: RecentResult): ReactNode {
  const { runId, configuration, at, actual, cached } = result;
  const [, setOpen] = useParam("log");
  const label = `Run ${runId}, ${timestamp(at)}: ${nameActual(actual)}${cached ? `, ${describeTime(result)}` : ""}`;
  return (
    <button
      type="button"
      className={`dot ${actual === "Pass" ? "good" : "bad"} ${cached ? "reused" : ""}`}
      title={label}
      aria-label={label}
      onClick={() => setOpen(`${runId}:${configuration}`)}
    >
      {actual === "Pass" ? "✓" : "✕"}
    </button>
  );
}
