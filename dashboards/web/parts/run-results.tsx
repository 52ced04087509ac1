// A run's results, and the log of the one that is chosen.

import type { ReactNode } from "react";
import { Link } from "wouter";
import { isOver, type Result, type Run } from "../../../shared/runs/run.ts";
import { usePages } from "../data/api.ts";
import { testPage, useParam } from "../data/location.ts";
import { Ask } from "./ask.tsx";
import { Actual, Badge, GroundBadge, Transition } from "./badges.tsx";
import { Empty, Field, Loaded, Toggle } from "./layout.tsx";
import { ResultLog } from "./log.tsx";
import { LongTable } from "./long-table.tsx";
import { useMay } from "./permission.tsx";

export function RunResults({ run }: { run: Run }): ReactNode {
  const [[every], [search], [open, setOpen]] = [
    useParam("all"),
    useParam("search"),
    useParam("log"),
  ];
  const isProbe = run.kind === "probe";
  const all = every !== "" || isProbe;
  const mayApprove = useMay("approve") && !isProbe;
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
        {!isProbe && <Toggle name="all" label="Every result" />}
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
            head={["Test", "Configuration", "Result", ...(isProbe ? [] : ["Ground"]), "Message"]}
            rows={results.items}
            more={results.more}
            cells={(result) => (
              <>
                <th scope="row">
                  <button
                    type="button"
                    className="link tail"
                    title={result.name}
                    aria-expanded={result === opened}
                    onClick={() => setOpen(`${result.configuration}:${result.name}`)}
                  >
                    <bdi>{result.name}</bdi>
                  </button>
                </th>
                <td>{result.configuration}</td>
                <td>
                  {result.changed && !isProbe ? (
                    <Transition before={result.status} after={result.actual} />
                  ) : (
                    <Actual {...result} />
                  )}
                </td>
                {!isProbe && <GroundCell result={result} isFinal={isOver(run.state)} />}
                <td className="clipped rest muted" title={result.message}>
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
            commit={run.commit}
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
    <td className="clipped rest" title={text}>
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
