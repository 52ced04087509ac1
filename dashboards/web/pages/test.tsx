import type { ReactNode } from "react";
import { Link } from "wouter";
import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import { describeGround } from "../../../shared/history/ground.ts";
import { isFailure, type RecentResult, type TestHistory } from "../../../shared/history/history.ts";
import { describeRate, reproduceCommand, timestamp } from "../../../shared/views/describe.ts";
import { useApi } from "../data/api.ts";
import { useParam } from "../data/location.ts";
import { Ask } from "../parts/ask.tsx";
import { Actual, Badge, GroundBadge } from "../parts/badges.tsx";
import { Durations } from "../parts/charts.tsx";
import { CommitLink, FileLink } from "../parts/forge.tsx";
import { DecisionList, GroupCard } from "../parts/group-card.tsx";
import { Loaded, Page, Table } from "../parts/layout.tsx";
import { Reproduce, ResultLog } from "../parts/log.tsx";
import { useMay } from "../parts/permission.tsx";

export function TestPage(): ReactNode {
  const [name] = useParam("name");
  const state = useApi<TestHistory>("/test", { name }, 15_000);
  const mayApprove = useMay("approve");
  const isFlaky = state.data?.flakes.some(({ active }) => active);
  const mark = mayApprove && state.data && (
    <div className="push">
      <Ask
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
      </Ask>
    </div>
  );
  return (
    <Page title={name || "Test"} aside={mark}>
      <Loaded state={state}>{state.data && <History name={name} {...state.data} />}</Loaded>
    </Page>
  );
}

function History({
  name,
  statuses,
  changes,
  flakes,
  decisions,
  recent,
  path,
}: TestHistory & { name: string }): ReactNode {
  const [open, setOpen] = useParam("log");
  const [runId, configuration = ""] = open.split(":");
  const byConfiguration = groupBy(recent, (result) => result.configuration);
  const configurations = distinct([...statuses, ...recent].map((each) => each.configuration));
  const runs = distinct(recent.map((result) => result.runId)).reverse();
  const series = [...byConfiguration]
    .slice(0, 4)
    .map(([label, own]): [string, (number | null)[]] => [
      label,
      runs.map((id) => own.find((result) => result.runId === id)?.timeMs ?? null),
    ]);
  return (
    <>
      {path && (
        <p>
          <span className="muted">File</span> <FileLink path={path} commit={statuses[0]?.commit} />
        </p>
      )}
      <Table
        label="Status in each configuration"
        head={[
          "Configuration",
          "Status",
          "Commit",
          "Flake rate",
          "Latest runs, newest first (choose one for its log)",
        ]}
      >
        {configurations.map((each) => {
          const status = statuses.find((own) => own.configuration === each);
          const flake = flakes.find((own) => own.configuration === each);
          return (
            <tr key={each}>
              <th scope="row">{each}</th>
              <td>
                {status ? <Actual {...status} /> : <span className="muted">not recorded</span>}
              </td>
              <td>
                <CommitLink hash={status?.commit} />
              </td>
              <td>
                {flake ? (
                  describeRate(flake) + (flake.active ? "" : ", forgiven")
                ) : (
                  <span className="muted">steady</span>
                )}
              </td>
              <td>
                {byConfiguration
                  .get(each)
                  ?.slice(0, 16)
                  .map((result) => {
                    const label = `Run ${result.runId}, ${timestamp(result.at)}: ${result.actual}${remarkOn(result)}`;
                    return (
                      <button
                        key={result.runId}
                        type="button"
                        className={`dot ${result.actual === "Pass" ? "good" : "bad"}`}
                        title={label}
                        aria-label={label}
                        onClick={() => setOpen(`${result.runId}:${each}`)}
                      >
                        {result.actual === "Pass" ? "✓" : "✕"}
                      </button>
                    );
                  })}
              </td>
            </tr>
          );
        })}
      </Table>
      {open ? (
        <section className="card stack" aria-label="Log">
          <h2>
            <Link href={`/runs/${runId}`}>Run {runId}</Link> in {configuration}
          </h2>
          <ResultLog runId={Number(runId)} name={name} configuration={configuration} />
        </section>
      ) : (
        <Reproduce
          command={reproduceCommand({
            name,
            configuration:
              statuses.find(({ actual }) => actual !== "Pass")?.configuration ??
              configurations[0] ??
              "",
          })}
        />
      )}
      <Grounds recent={recent} />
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
          alone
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

function remarkOn({ ground, red }: RecentResult): string {
  return ground ? `, ${describeGround(ground)}` : red ? ", unapproved" : "";
}

/** Try runs are here too, whose grounds no change of the main line has. */
function Grounds({ recent }: { recent: RecentResult[] }): ReactNode {
  const notable = recent.filter(({ ground, red }) => ground || red).slice(0, 10);
  if (notable.length === 0) return null;
  return (
    <>
      <h2>Grounds in the latest runs</h2>
      <Table label="Grounds in the latest runs" head={["Run", "Configuration", "Result", "Ground"]}>
        {notable.map(({ runId, configuration, actual, ground }) => (
          <tr key={`${runId} ${configuration}`}>
            <th scope="row">
              <Link href={`/runs/${runId}`}>Run {runId}</Link>
            </th>
            <td>{configuration}</td>
            <td>
              <Actual actual={actual} />
            </td>
            <td className="wrapping">
              {ground ? <GroundBadge ground={ground} /> : <Badge tone="warn">unapproved</Badge>}{" "}
              <span className="muted">{ground?.evidence}</span>
            </td>
          </tr>
        ))}
      </Table>
    </>
  );
}
