import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Run } from "../../../shared/runs/run.ts";
import { number, someOf } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { describeRunTime } from "../../../shared/views/describe-runs.ts";
import { describeWhy } from "../../../shared/views/run-reasons.ts";
import { usePages } from "../data/api.ts";
import { useNow } from "../data/connection.ts";
import { reviewPage, useParam } from "../data/location.ts";
import { Command } from "../parts/command.tsx";
import { ReviewLink } from "../parts/forge.tsx";
import { Empty, Loaded, Page, SearchField, ShowMore } from "../parts/layout.tsx";
import { RunSource, RunStanding } from "../parts/run-labels.tsx";
import { type Column, Table } from "../parts/table.tsx";

const columnsAt = (now: number): Column<Run>[] => [
  { title: "Run", cell: (run) => <Link href={`/runs/${run.id}`}>Run {run.id}</Link> },
  {
    title: "State",
    label: "",
    className: "story",
    cell: (run) => (
      <>
        <RunStanding run={run} /> <span className="muted">{describeWhy(run)}</span>
      </>
    ),
  },
  {
    title: "Of",
    label: "",
    className: "whole",
    cell: (run) => (
      <>
        <div className="brief" title={run.title}>
          {run.title}
        </div>
        <div className="brief muted">
          {run.kind === "try" ? "try of " : `record of ${run.branch ?? "a commit"} `}
          {run.review && <Link href={reviewPage(run.review)}>{run.review}</Link>}
        </div>
      </>
    ),
  },
  { title: "Commit", className: "source", cell: (run) => <RunSource {...run} /> },
  {
    title: "Cases",
    cell: ({ done, planned, changed, flaky, configurations }) => (
      <>
        {number(done)}
        {done !== planned && ` of ${number(planned)}`}
        {changed > 0 && `, ${number(changed)} changed`}
        {flaky > 0 && `, ${number(flaky)} flaky`}
        <div className="brief muted" title={someOf(configurations, 20)}>
          {someOf(configurations, 1)}
        </div>
      </>
    ),
  },
  {
    title: "Started",
    className: "muted",
    cell: (run) => (
      <>
        {timestamp(run.createdAt)}
        <div>{describeRunTime(run, now)}</div>
      </>
    ),
  },
];

export function RunsPage(): ReactNode {
  const [[review], [reviewId], [search]] = [
    useParam("review"),
    useParam("reviewId"),
    useParam("search"),
  ];
  // A review keeps its id when it is renamed, as when a branch becomes a pull request.
  const query = { ...(reviewId ? { reviewId } : { review }), search };
  const runs = usePages<Run>("/runs", "runs", query, 2000);
  const columns = columnsAt(useNow());
  const { title, author } = (review && runs.items.find((run) => run.title)) || {};
  return (
    <Page
      title={review ? `Review ${review}` : "Runs"}
      aside={
        <>
          {review && <ReviewLink review={review} />}
          <SearchField
            name="search"
            label="Search"
            hint="Any part of a review, commit or submitter"
          />
        </>
      }
    >
      <Loaded state={runs}>
        {title && (
          <p>
            “{title}”{author && ` by ${author}`}
          </p>
        )}
        {runs.items.length > 0 ? (
          <Table label="Runs" columns={columns} rows={runs.items} keyOf={(run) => run.id} />
        ) : search ? (
          <Empty>No run matches.</Empty>
        ) : review ? (
          <Empty>
            This review has no runs. The <Link href="/reviews">list of reviews</Link> says what each
            one waits for.
          </Empty>
        ) : (
          <Empty>
            There are no runs. Start one with <Command verb="submit" />.
          </Empty>
        )}
        <ShowMore load={runs.loadMore} />
      </Loaded>
    </Page>
  );
}
