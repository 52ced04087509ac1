import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Run } from "../../../shared/runs/run.ts";
import { number, someOf } from "../../../shared/text/text.ts";
import { duration, timestamp } from "../../../shared/views/describe.ts";
import { usePages } from "../data/api.ts";
import { reviewPage, useParam } from "../data/location.ts";
import { RunBadge } from "../parts/badges.tsx";
import { Command } from "../parts/command.tsx";
import { CommitLink, ReviewLink } from "../parts/forge.tsx";
import { Empty, Loaded, Page, SearchField, ShowMore } from "../parts/layout.tsx";
import { type Column, Table } from "../parts/table.tsx";

const columns: Column<Run>[] = [
  { title: "Run", cell: (run) => <Link href={`/runs/${run.id}`}>Run {run.id}</Link> },
  { title: "State", cell: (run) => <RunBadge state={run.state} ending={run.ending?.kind} /> },
  { title: "Kind", cell: (run) => run.kind },
  {
    title: "Review",
    cell: ({ review }) => review && <Link href={reviewPage(review)}>{review}</Link>,
  },
  { title: "Commit", cell: (run) => <CommitLink hash={run.commit} /> },
  {
    title: "Cases",
    cell: ({ done, planned }) => number(done) + (done === planned ? "" : ` of ${number(planned)}`),
  },
  { title: "Changed", cell: (run) => number(run.changed) },
  { title: "Flaky", cell: (run) => number(run.flaky) },
  { title: "Configurations", className: "clipped", cell: (run) => someOf(run.configurations, 1) },
  { title: "Started", className: "muted", cell: (run) => timestamp(run.createdAt) },
  {
    title: "Took",
    className: "muted",
    cell: (run) => duration((run.finishedAt ?? Date.now()) - run.createdAt),
  },
];

export function RunsPage(): ReactNode {
  const [review] = useParam("review");
  const runs = usePages<Run>("/runs", "runs", { review }, 2000);
  return (
    <Page
      title={review ? `Review ${review}` : "Runs"}
      aside={
        <>
          {review && <ReviewLink review={review} />}
          <SearchField name="review" label="Review" hint="A review, such as pull/12" />
        </>
      }
    >
      <Loaded state={runs}>
        {runs.items.length === 0 ? (
          <Empty>
            There are no runs{review && " of this review"}. Start one with <Command verb="submit" />
            .
          </Empty>
        ) : (
          <Table label="Runs" columns={columns} rows={runs.items} keyOf={(run) => run.id} />
        )}
        <ShowMore load={runs.loadMore} />
      </Loaded>
    </Page>
  );
}
