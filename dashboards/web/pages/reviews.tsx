import type { ReactNode } from "react";
import { Link } from "wouter";
import { timestamp } from "../../../shared/views/describe.ts";
import { type ReviewSummary, reviewStates } from "../../../shared/views/reviews.ts";
import { describeWhy } from "../../../shared/views/run-reasons.ts";
import { usePages, withQuery } from "../data/api.ts";
import { useParam } from "../data/location.ts";
import { Badge } from "../parts/badges.tsx";
import { Command } from "../parts/command.tsx";
import { CommitLink, ReviewLink } from "../parts/forge.tsx";
import { Empty, Loaded, Page, SearchField } from "../parts/layout.tsx";
import { More } from "../parts/more.tsx";
import { RunSource, RunStanding } from "../parts/run-labels.tsx";
import { type Column, Table } from "../parts/table.tsx";

const runsOf = ({ name, id }: ReviewSummary): string =>
  withQuery("/runs", { review: name, reviewId: id });

const columns: Column<ReviewSummary>[] = [
  {
    title: "Review",
    className: "story",
    cell: (review) => (
      <>
        <Link href={runsOf(review)}>{review.title ?? review.name}</Link>
        <div className="muted">
          {[review.title && review.name, review.author && `by ${review.author}`]
            .filter(Boolean)
            .join(" ")}{" "}
          <ReviewLink review={review.name} />
        </div>
      </>
    ),
  },
  {
    title: "Latest verdict",
    cell: ({ latest, waiting = "no run is kept" }) =>
      latest ? (
        <>
          <RunStanding run={latest} />
          <div className="muted">{describeWhy(latest)}</div>
        </>
      ) : (
        <Badge tone="plain">{waiting}</Badge>
      ),
  },
  {
    title: "State",
    cell: ({ state, landedIn }) => (
      <>
        {state}
        {landedIn && (
          <div className="muted">
            in <CommitLink hash={landedIn} />
          </div>
        )}
      </>
    ),
  },
  {
    title: "Runs",
    cell: (review) => (
      <>
        {review.runIds.map((id) => (
          <span key={id}>
            <Link href={`/runs/${id}`} aria-label={`Run ${id}`}>
              #{id}
            </Link>{" "}
          </span>
        ))}
        {review.runCount > review.runIds.length && (
          <Link href={runsOf(review)}>and {review.runCount - review.runIds.length} more</Link>
        )}
        <div>{review.latest && <RunSource {...review.latest} />}</div>
      </>
    ),
  },
  { title: "Updated", className: "muted", cell: ({ updatedAt }) => timestamp(updatedAt) },
];

type Answer = { reviews: ReviewSummary[]; total: number };

export function ReviewsPage(): ReactNode {
  const [[search], [state, setState]] = [useParam("search"), useParam("state")];
  const reviews = usePages<ReviewSummary, Answer>("/reviews", "reviews", { search, state });
  const { items, first, loadMore } = reviews;
  return (
    <Page
      title="Reviews"
      aside={
        <SearchField name="search" label="Search" hint="Any part of a title, author or name" />
      }
    >
      <div className="row toolbar">
        <fieldset className="tabs" aria-label="State">
          {["", ...reviewStates].map((each) => (
            <button
              key={each}
              type="button"
              aria-pressed={each === state}
              onClick={() => setState(each)}
            >
              {each.replace(/^./, (first) => first.toUpperCase()) || "All"}
            </button>
          ))}
        </fieldset>
      </div>
      <Loaded state={reviews}>
        {items.length > 0 ? (
          <Table
            label="Reviews"
            columns={columns}
            rows={items}
            keyOf={({ id, name }) => id ?? name}
          />
        ) : search || state ? (
          <Empty>No review matches.</Empty>
        ) : (
          <Empty>
            There are no reviews yet. Try a branch with <Command verb="submit" />, or open a review
            in a repository that the farm watches.
          </Empty>
        )}
        <More left={(first?.total ?? 0) - items.length} show={loadMore} />
      </Loaded>
    </Page>
  );
}
