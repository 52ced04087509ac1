import type { ReactNode } from "react";
import { Link } from "wouter";
import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import type { FlakeView } from "../../../shared/history/flake-past.ts";
import { describeGround } from "../../../shared/history/ground.ts";
import { isFailure, type RecentResult, type TestHistory } from "../../../shared/history/history.ts";
import { isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { describePresentRate } from "../../../shared/views/describe-flakes.ts";
import { useApi } from "../data/api.ts";
import { useParam } from "../data/location.ts";
import { ActionDialog } from "../parts/action-dialog.tsx";
import { ActualBadge, GroundWithEvidence } from "../parts/badges.tsx";
import { Durations, type Series } from "../parts/charts.tsx";
import { Reproduce } from "../parts/command.tsx";
import { FlakePast } from "../parts/flake-past.tsx";
import { CommitLink, FileLink } from "../parts/forge.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { DecisionList } from "../parts/group-details.tsx";
import { Loaded, Page } from "../parts/layout.tsx";
import { ResultLog } from "../parts/log.tsx";
import { OwnersLine } from "../parts/owners.tsx";
import { useHasRole } from "../parts/permission.tsx";
import { TestSlowdowns } from "../parts/slowdowns.tsx";
import { type Column, Table } from "../parts/table.tsx";

export function TestPage(): ReactNode {
  const [name] = useParam("name");
  const state = useApi<TestHistory>("/test", { name }, 15_000);
  const mayApprove = useHasRole("approve");
  const isFlaky = state.data?.flakes.some(({ active }) => active);
  const mark = mayApprove && state.data && (
    <div className="push">
      <ActionDialog
        label={isFlaky ? "Unmark the flake" : "Mark as flaky"}
        subject={name}
        path="/flakes"
        body={(reason, form) => ({
          name,
          reason,
          unmark: isFlaky,
          outcomes: form.getAll("outcome"),
        })}
      >
        {!isFlaky && (
          <label>
            It fails with{" "}
            <select name="outcome">
              {["RuntimeError", "Timeout", "Crash", "Fail", "CompileTimeError"].map((each) => (
                <option key={each}>{each}</option>
              ))}
            </select>
          </label>
        )}
      </ActionDialog>
    </div>
  );
  return (
    <Page title={name || "Test"} aside={mark}>
      <Loaded state={state}>{state.data && <History name={name} history={state.data} />}</Loaded>
    </Page>
  );
}

function History({ name, history }: { name: string; history: TestHistory }): ReactNode {
  const { statuses, changes, flakes, decisions, recent, path } = history;
  const [open] = useParam("log");
  const [runId, configuration = ""] = open.split(":");
  const byConfiguration = groupBy(recent, (result) => result.configuration);
  const configurations = distinct([...statuses, ...recent].map((each) => each.configuration));
  const runs = distinct(recent.map((result) => result.runId)).reverse();
  const series = [...byConfiguration]
    .slice(0, 4)
    .map(
      ([label, results]): Series => [
        label,
        runs.map((id) => results.find((result) => result.runId === id)?.timeMs ?? null),
      ],
    );
  const rows = configurations.map((configuration) => ({
    configuration,
    status: statuses.find((each) => each.configuration === configuration),
    flake: flakes.find((each) => each.configuration === configuration),
    latest: byConfiguration.get(configuration)?.slice(0, 16),
  }));
  const failed = recent.find(({ actual }) => actual !== "Pass" && !isSkippedOrDeleted(actual));
  const toReproduce = failed ?? recent[0];
  return (
    <>
      <OwnersLine owners={history.owners} />
      {path && (
        <p>
          <span className="muted">File</span> <FileLink path={path} commit={statuses[0]?.commit} />
        </p>
      )}
      <Table
        label="Status in each configuration"
        rows={rows}
        keyOf={(row) => row.configuration}
        columns={[
          { title: "Configuration", cell: (row) => row.configuration },
          {
            title: "Status",
            cell: ({ status }) => (status ? <ActualBadge {...status} /> : notRecorded),
          },
          { title: "Commit", cell: ({ status }) => <CommitLink hash={status?.commit} /> },
          { title: "Flake rate", cell: ({ flake }) => flakeRate(flake) },
          {
            title: "Latest runs, newest first (choose one for its log)",
            cell: ({ latest }) => latest?.map((each) => <ResultDot key={each.runId} {...each} />),
          },
        ]}
      />
      {open ? (
        <section className="card stack" aria-label="Log">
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
      <Grounds recent={recent} />
      <TestSlowdowns name={name} />
      {runs.length > 1 && (
        <>
          <h2>Durations</h2>
          <div className="card">
            <Durations runs={runs} series={series} />
          </div>
        </>
      )}
      {changes.length > 0 && <h2>Changes</h2>}
      {changes.map((first) => (
        <GroupCard
          key={first.id}
          firstOnly
          group={{
            first,
            size: 1,
            unapproved: first.ground ? 0 : 1,
            activeCount: isFailure(first.after) || !first.ground ? first.active.length : 0,
            names: [name],
            configurations: first.configurations,
          }}
        />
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

const notRecorded = <span className="muted">not recorded</span>;

function flakeRate(flake?: FlakeView): ReactNode {
  if (!flake) return <span className="muted">steady</span>;
  return describePresentRate(flake) + (flake.active ? "" : ", forgiven");
}

/** A button that opens the result's log. */
function ResultDot({ runId, configuration, at, actual, ground, red }: RecentResult): ReactNode {
  const [, setOpen] = useParam("log");
  const remark = ground ? `, ${describeGround(ground)}` : red ? ", unapproved" : "";
  const label = `Run ${runId}, ${timestamp(at)}: ${actual}${remark}`;
  return (
    <button
      type="button"
      className={`dot ${actual === "Pass" ? "good" : "bad"}`}
      title={label}
      aria-label={label}
      onClick={() => setOpen(`${runId}:${configuration}`)}
    >
      {actual === "Pass" ? "✓" : "✕"}
    </button>
  );
}

const groundColumns: Column<RecentResult>[] = [
  { title: "Run", cell: ({ runId }) => <Link href={`/runs/${runId}`}>Run {runId}</Link> },
  { title: "Configuration", cell: (result) => result.configuration },
  { title: "Result", cell: (result) => <ActualBadge actual={result.actual} /> },
  { title: "Ground", className: "wrapping", cell: (result) => <GroundWithEvidence {...result} /> },
];

/** The list includes try runs, whose grounds no change of the main line has. */
function Grounds({ recent }: { recent: RecentResult[] }): ReactNode {
  const notable = recent.filter(({ ground, red }) => ground || red).slice(0, 10);
  if (notable.length === 0) return null;
  const title = "Grounds in the latest runs";
  const keyOf = ({ runId, configuration }: RecentResult): string => `${runId} ${configuration}`;
  return (
    <>
      <h2>{title}</h2>
      <Table label={title} columns={groundColumns} rows={notable} keyOf={keyOf} />
    </>
  );
}
