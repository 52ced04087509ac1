// A run's results, and the log of the one that is chosen.

import type { ReactNode } from "react";
import { Link } from "wouter";
import { hasFailedBuild, isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import { hasVerdict, isFinished, type Result, type Run } from "../../../shared/runs/run.ts";
import { count, number } from "../../../shared/text/text.ts";
import { describeManner, testTime } from "../../../shared/timing/words.ts";
import { changeOf, reasonOf } from "../../../shared/views/describe-results.ts";
import { describeNoChanges } from "../../../shared/views/run-reasons.ts";
import { usePages } from "../data/api.ts";
import { testPage, useHrefWith, useParam } from "../data/location.ts";
import { DecisionDialog } from "./action-dialog.tsx";
import { ActualBadge, Badge, GroundBadge, Transition } from "./badges.tsx";
import { Empty, Loaded, SearchField, Toggle } from "./layout.tsx";
import { ResultLog, scrollIntoView } from "./log.tsx";
import { type Column, LongTable } from "./table.tsx";

const pageLength = 2000;

export function RunResults({ run }: { run: Run }): ReactNode {
  const [[every], [search]] = [useParam("all"), useParam("search")];
  const [open, setOpen] = useParam("log");
  const [order, setOrder] = useParam("sort");
  const hrefWith = useHrefWith();
  const isJudged = run.kind !== "probe";
  const isByTime = order === "time";
  // Someone who searches for a test wants to find it, whether it changed or not.
  const all = every !== "" || search !== "" || !isJudged;
  const query = { notable: !all, search, limit: pageLength };
  const everyMs = isFinished(run.state) || isByTime ? 10_000 : 1000;
  const path = `/runs/${run.id}/${isByTime ? "slowest" : "results"}`;
  const results = usePages<Result>(path, "results", query, everyMs);
  const [configuration = "", ...rest] = open.split(":");
  const name = rest.join(":");
  const opened = results.items.find(
    (result) => result.name === name && result.configuration === configuration,
  );
  const approve = (label: string, subject: string, choice: object): ReactNode => (
    <DecisionDialog label={label} subject={subject} action="approve" choice={choice} />
  );
  const columns: Column<Result>[] = [
    {
      title: "Test",
      cell: (result) => (
        <button
          type="button"
          className="link tail"
          title={result.name}
          aria-expanded={result === opened}
          onClick={() => setOpen(`${result.configuration}:${result.name}`)}
        >
          <bdi>{result.name}</bdi>
        </button>
      ),
    },
    { title: "Configuration", cell: (result) => result.configuration },
    {
      title: "Result",
      cell: (result) =>
        result.changed && isJudged ? (
          <Transition {...changeOf(result)} />
        ) : (
          <ActualBadge {...result} />
        ),
    },
    timeColumn(isByTime, () => setOrder(isByTime ? "" : "time")),
    ...(isJudged ? [groundColumn(run)] : []),
    { title: "Message", className: "clipped rest muted", tooltip: messageOf, cell: messageOf },
  ];
  return (
    <>
      <div className="heading">
        <h2>{all ? "Results" : "Changes, flakes and their reasons"}</h2>
        {isJudged && !search && <Toggle name="all" label="Every result" />}
        {!(all && isByTime) && (
          <Link href={hrefWith({ all: "1", sort: "time" })}>Slowest first</Link>
        )}
        <SearchField name="search" label="Search the run" hint="Any part of a test’s name" />
      </div>
      <Loaded state={results}>
        {results.items.length === 0 ? (
          <Empty>
            {all ? describeNoResults(run, search) : describeNoChanges(run)}
            {!all && run.done > 0 && " Tick “Every result” to see the rest."}
          </Empty>
        ) : (
          <LongTable
            label="Results of the run"
            columns={columns}
            rows={results.items}
            loadMore={results.loadMore}
          />
        )}
      </Loaded>
      {isByTime && results.items.length === pageLength && (
        <p className="muted">Only the {number(pageLength)} slowest are listed.</p>
      )}
      {open && (
        <section className="card stack" aria-label="Log" key={open} ref={scrollIntoView}>
          <div className="row">
            <h3>
              <Link href={testPage(name)}>{name}</Link>
            </h3>
            <span className="muted">{configuration}</span>
            <div className="row push">
              {isJudged && isFinished(run.state) && opened && needsApproval(opened) && (
                <>
                  {approve("Approve", name, { runId: run.id, selectors: [name] })}
                  {approve("Approve all like it", "every change with a message like this one", {
                    runId: run.id,
                    cluster: opened.cluster,
                  })}
                </>
              )}
              <button type="button" onClick={() => setOpen("")}>
                Close
              </button>
            </div>
          </div>
          <ResultLog runId={run.id} name={name} configuration={configuration} source={run} />
        </section>
      )}
    </>
  );
}

function describeNoResults({ state, done, planned }: Run, search: string): string {
  const yet = isFinished(state) ? "" : " yet";
  if (!search || done === 0) return `The run has no results${yet}.`;
  const lacking =
    done < planned
      ? ` ${count(planned - done, "case")} of the run ${planned - done === 1 ? "has" : "have"} no result${yet}.`
      : "";
  return `No result has “${search}” in its name.${lacking}`;
}

const needsApproval = ({ changed, approved, name, actual }: Result): boolean =>
  changed && !approved && !isBrokenBuild(name, actual);
const messageOf = (result: Result): string | undefined => result.realMessage;
const evidenceOf = ({ ground, note, status, actual }: Result): string | undefined =>
  ground ? reasonOf(ground, { before: status, after: actual }).detail : note;

function timeColumn(isByTime: boolean, toggle: () => void): Column<Result> {
  const hint = isByTime ? "Go back to the order of the plan" : "Put the slowest first";
  const title = (
    <button type="button" className="link" title={hint} onClick={toggle}>
      Time{isByTime && <span aria-hidden="true"> ↓</span>}
    </button>
  );
  // A result without a worker is of a case that did not run.
  const cell = (result: Result): ReactNode =>
    result.worker && (
      <>
        {testTime(result.timeMs)} <span className="muted">{describeManner(result)}</span>
      </>
    );
  return { title, cell, className: "time", order: isByTime ? "descending" : undefined };
}

/** Shows why a change is not red, or that it is. */
function groundColumn(run: Run): Column<Result> {
  const isConfirmed = hasVerdict(run) || hasFailedBuild(run);
  const pending = isFinished(run.state) ? "not confirmed" : "to be confirmed";
  const red = ({ name, actual }: Result): ReactNode =>
    isBrokenBuild(name, actual) ? (
      <Badge tone="bad">needs a fix</Badge>
    ) : (
      <Badge tone="warn">{isConfirmed ? "unapproved" : pending}</Badge>
    );
  const cell = (result: Result): ReactNode => (
    <>
      {result.ground ? (
        <GroundBadge ground={result.ground} before={result.status} after={result.actual} />
      ) : (
        result.changed && red(result)
      )}{" "}
      <span className="muted">{evidenceOf(result)}</span>
    </>
  );
  return { title: "Reason", className: "clipped rest", tooltip: evidenceOf, cell };
}
