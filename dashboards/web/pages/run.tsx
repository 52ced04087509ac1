import type { ReactNode } from "react";
import { Link } from "wouter";
import { duration, timestamp } from "../../../core/describe.ts";
import { distinct } from "../../../core/groups.ts";
import { type ChangeGroup, shortHash } from "../../../core/history.ts";
import { isOver, type Result, type Run } from "../../../core/run.ts";
import { count, someOf } from "../../../core/text.ts";
import { useAction, useApi, usePages } from "../data/api.ts";
import { reviewPage, testPage, useParam } from "../data/location.ts";
import { Ask } from "../parts/ask.tsx";
import { Actual, Badge, GroundBadge, RunBadge, Transition } from "../parts/badges.tsx";
import { BuildLogs } from "../parts/build-log.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { Empty, Failure, Field, Loaded, Page, Toggle } from "../parts/layout.tsx";
import { Log, ResultLog } from "../parts/log.tsx";
import { LongTable } from "../parts/long-table.tsx";
import { useMay } from "../parts/permission.tsx";
import { Timeline } from "../parts/timeline.tsx";

export function RunPage({ id }: { id: string }): ReactNode {
  const state = useApi<Run>(`/runs/${encodeURIComponent(id)}`, undefined, (last) =>
    last && isOver(last.state) ? 5000 : 500,
  );
  const run = state.data;
  return (
    <Page
      title={`Run ${id}`}
      aside={
        run && (
          <>
            <span role="status">
              <RunBadge state={run.state} />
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
            <Results run={run} />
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
  const hasVerdict = run.state === "green" || run.state === "red";
  return (
    <div className="row push">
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
  const figures = {
    cases: done,
    passed,
    ...(run.methods > 0 && { methods: run.methods, "failed methods": run.failedMethods }),
    changed,
    unapproved,
    ...(run.kind === "try" && { inherited }),
    flaky,
    cached,
    skipped,
  };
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
            at <code>{shortHash(run.commit)}</code>
          </>
        )}
        {run.configurations.length > 0 && ` in ${someOf(run.configurations)}`}, by {run.submitter}{" "}
        on {timestamp(run.createdAt)}; {duration((run.finishedAt ?? Date.now()) - run.createdAt)}
      </p>
      {distinct(Object.values(run.vms ?? {}))
        .slice(0, 10)
        .map((vm) => (
          <p key={vm} className="muted">
            VM: {vm}
          </p>
        ))}
      {!isOver(run.state) && (
        <label className="row">
          <progress max={planned} value={done} /> {done} of {planned}
        </label>
      )}
      <dl className="figures">
        {Object.entries(figures).map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value.toLocaleString("en-US")}</dd>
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

function Results({ run }: { run: Run }): ReactNode {
  const [[all], [search], [open, setOpen]] = [useParam("all"), useParam("search"), useParam("log")];
  const mayApprove = useMay("approve");
  const results = usePages(
    `/runs/${run.id}/results`,
    { notable: !all, search, limit: 2000 },
    (page: { results: Result[]; cursor?: string }) => page.results,
    isOver(run.state) ? 10_000 : 1000,
  );
  const [configuration = "", ...rest] = open.split(":");
  const name = rest.join(":");
  const opened = results.items.find(
    (result) => result.name === name && result.configuration === configuration,
  );
  const approve = (label: string, subject: string, choice: object): ReactNode => (
    <Ask
      label={label}
      subject={subject}
      path="/decisions"
      body={(reason) => ({ action: "approve", choice: { runId: run.id, ...choice }, reason })}
    />
  );
  return (
    <>
      <div className="heading">
        <h2>{all ? "Results" : "Changes and excused results"}</h2>
        <Toggle name="all" label="Every result" />
        <Field name="search" label="Search the run" hint="Names that contain…" />
      </div>
      <Loaded state={results}>
        {results.items.length === 0 ? (
          <Empty>
            {search
              ? "No name contains that."
              : all
                ? "There are no results yet."
                : "Nothing has changed. Tick “Every result” to see the rest."}
          </Empty>
        ) : (
          <LongTable
            label="Results of the run"
            head={["Test", "Result", "Ground", "Configuration", "Message"]}
            rows={results.items}
            more={results.more}
            cells={(result) => (
              <>
                <th scope="row">
                  <button
                    type="button"
                    className="link"
                    aria-expanded={result === opened}
                    onClick={() => setOpen(`${result.configuration}:${result.name}`)}
                  >
                    {result.name}
                  </button>
                </th>
                <td>
                  {result.changed ? (
                    <Transition before={result.status} after={result.actual} />
                  ) : (
                    <Actual {...result} />
                  )}
                </td>
                <GroundCell result={result} isFinal={isOver(run.state)} />
                <td>{result.configuration}</td>
                <td className="clipped muted" title={result.message}>
                  {result.message}
                </td>
              </>
            )}
          />
        )}
      </Loaded>
      {open && (
        <section
          className="card stack"
          aria-label="Log"
          key={open}
          ref={(element) => void (element?.dataset.shown || reveal(element))}
        >
          <div className="row">
            <h3>
              <Link href={testPage(name)}>{name}</Link>
            </h3>
            <span className="muted">{configuration}</span>
            <div className="row push">
              {mayApprove && isOver(run.state) && opened?.changed && !opened.approved && (
                <>
                  {approve("Approve", name, { selectors: [name] })}
                  {approve("Approve the cluster", "every change with this message", {
                    cluster: opened.cluster,
                  })}
                </>
              )}
              <button type="button" onClick={() => setOpen("")}>
                Close
              </button>
            </div>
          </div>
          <ResultLog
            runId={run.id}
            name={name}
            configuration={configuration}
            flags={run.reproduceFlags}
          />
        </section>
      )}
    </>
  );
}

/** The ground with its evidence, or why there is none. */
function GroundCell({ result, isFinal }: { result: Result; isFinal: boolean }): ReactNode {
  const { ground, changed, note } = result;
  const text = ground?.evidence ?? note;
  return (
    <td className="clipped" title={text}>
      {ground ? (
        <GroundBadge ground={ground} />
      ) : (
        changed && <Badge tone="warn">{isFinal ? "unapproved" : "to be confirmed"}</Badge>
      )}{" "}
      <span className="muted">{text}</span>
    </td>
  );
}

/** Once for each log, because the page is drawn again at every refresh. */
function reveal(element: HTMLElement | null): void {
  if (!element) return;
  element.dataset.shown = "yes";
  element.scrollIntoView({ block: "nearest" });
}
