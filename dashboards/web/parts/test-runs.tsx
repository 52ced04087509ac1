// A test's latest results: main's apart from the rest, and each execution once with its reuses.

import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import { isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import { count } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import {
  describeReuses,
  describeTime,
  type Execution,
  type Line,
} from "../../../shared/views/executions.ts";
import { reviewPage, useHrefWith } from "../data/location.ts";
import { ActualBadge, GroundWithEvidence } from "./badges.tsx";
import { Durations, type Series } from "./charts.tsx";
import { More } from "./more.tsx";
import { RunSource } from "./run-labels.tsx";
import { type Column, Table } from "./table.tsx";

const atATime = 10;
const chartedConfigurations = 4;

const reviewColumn: Column<Execution> = {
  title: "Review",
  className: "brief",
  cell: ({ review = "" }) => <Link href={reviewPage(review)}>{review}</Link>,
};

function Outcome(result: Execution): ReactNode {
  const { actual, ground, red, status, realMessage } = result;
  return (
    <>
      <ActualBadge actual={actual} />{" "}
      {(ground || red) && <GroundWithEvidence ground={ground} before={status} after={actual} />}
      {realMessage && (
        <div>
          <code>{realMessage}</code>
        </div>
      )}
    </>
  );
}

export function TestRuns({ line: { title, isOfReviews, executions } }: { line: Line }): ReactNode {
  const [shown, setShown] = useState(atATime);
  const hrefWith = useHrefWith();
  const columns: Column<Execution>[] = [
    {
      title: "Run",
      cell: ({ runId, at }) => (
        <>
          <Link href={`/runs/${runId}`}>Run {runId}</Link>
          <div className="muted">{timestamp(at)}</div>
        </>
      ),
    },
    { title: "Result", className: "story", cell: (result) => <Outcome {...result} /> },
    {
      title: "Time",
      cell: (result) => (
        <>
          {describeTime(result)}
          {result.reusedBy.length > 0 && (
            <div className="muted">reused by {describeReuses(result)}</div>
          )}
        </>
      ),
    },
    ...(isOfReviews ? [reviewColumn] : []),
    { title: "Commit", className: "source", cell: (result) => <RunSource {...result} /> },
    { title: "Configuration", cell: (result) => result.configuration },
    {
      title: "Log",
      label: "",
      cell: ({ runId, configuration }) => (
        <Link href={hrefWith({ log: `${runId}:${configuration}` })}>Log</Link>
      ),
    },
  ];
  const keyOf = ({ runId, configuration }: Execution): string => `${runId} ${configuration}`;
  return (
    <>
      <h2>{title}</h2>
      <Table label={title} columns={columns} rows={executions.slice(0, shown)} keyOf={keyOf} />
      <More left={executions.length - shown} show={() => setShown(shown + 2 * atATime)} />
    </>
  );
}

/** Each execution is one point, however many runs reused it. */
export function TestDurations({ line: { title, executions } }: { line: Line }): ReactNode {
  const timed = executions.filter(({ actual }) => !isSkippedOrDeleted(actual));
  const byConfiguration = [...groupBy(timed, ({ configuration }) => configuration)];
  const charted = byConfiguration.slice(0, chartedConfigurations);
  const runs = distinct(charted.flatMap(([, some]) => some.map(({ runId }) => runId)));
  if (runs.length < 2) return null;
  runs.sort((a, b) => a - b);
  const series = charted.map(
    ([label, some]): Series => [
      label,
      runs.map((id) => some.find(({ runId }) => runId === id)?.timeMs ?? null),
    ],
  );
  const left = byConfiguration.length - charted.length;
  return (
    <>
      <h2>Durations {title.replace(/^./, (first) => first.toLowerCase())}</h2>
      <div className="card">
        <Durations runs={runs} series={series} />
      </div>
      <p className="muted">
        A result that later runs reused is shown once.
        {left > 0 && ` The chart leaves out ${count(left, "more configuration")}.`}
      </p>
    </>
  );
}
