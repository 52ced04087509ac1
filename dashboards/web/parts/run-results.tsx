// A run's results, and the log of the one that is chosen.

import type { ReactNode } from "react";
import { Link } from "wouter";
import { isFinished, type Result, type Run } from "../../../shared/runs/run.ts";
import { number } from "../../../shared/text/text.ts";
import { describeManner, testTime } from "../../../shared/timing/words.ts";
import { usePages } from "../data/api.ts";
import { testPage, useHrefWith, useParam } from "../data/location.ts";
import { DecisionDialog } from "./action-dialog.tsx";
import { ActualBadge, Badge, GroundBadge, Transition } from "./badges.tsx";
import { Empty, Loaded, SearchField, Toggle } from "./layout.tsx";
import { ResultLog } from "./log.tsx";
import { useHasRole } from "./permission.tsx";
import { type Column, LongTable } from "./table.tsx";

const pageLength = 2000;

export function RunResults({ run }: { run: Run }): ReactNode {
  const [[every], [search]] = [useParam("all"), useParam("search")];
  const [open, setOpen] = useParam("log");
  const [order, setOrder] = useParam("sort");
  const hrefWith = useHrefWith();
  const isJudged = run.kind !== "probe";
  const isByTime = order === "time";
  const all = every !== "" || !isJudged;
  const mayApprove = useHasRole("approve") && isJudged;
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
          <Transition before={result.status} after={result.actual} />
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
        <h2>{all ? "Results" : "Changes and excused results"}</h2>
        {isJudged && <Toggle name="all" label="Every result" />}
        {!(all && isByTime) && (
          <Link href={hrefWith({ all: "1", sort: "time" })}>Slowest first</Link>
        )}
        <SearchField name="search" label="Search the run" hint="Names that contain…" />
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
              {mayApprove && isFinished(run.state) && opened?.changed && !opened.approved && (
                <>
                  {approve("Approve", name, { runId: run.id, selectors: [name] })}
                  {approve("Approve the cluster", "every change with this message", {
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
          <ResultLog runId={run.id} name={name} configuration={configuration} commit={run.commit} />
        </section>
      )}
    </>
  );
}

const messageOf = (result: Result): string | undefined => result.message;
const evidenceOf = ({ ground, note }: Result): string | undefined => ground?.evidence ?? note;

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

/** Shows the ground with its evidence, or why there is none. */
function groundColumn(run: Run): Column<Result> {
  const red = <Badge tone="warn">{isFinished(run.state) ? "unapproved" : "to be confirmed"}</Badge>;
  const cell = (result: Result): ReactNode => (
    <>
      {result.ground ? <GroundBadge ground={result.ground} /> : result.changed && red}{" "}
      <span className="muted">{evidenceOf(result)}</span>
    </>
  );
  return { title: "Ground", className: "clipped rest", tooltip: evidenceOf, cell };
}

/** React calls an unchanging `ref` once for each element, so a refresh does not scroll again. */
function scrollIntoView(element: HTMLElement | null): void {
  element?.scrollIntoView({ block: "nearest" });
}
