import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Run } from "../../../shared/runs/run.ts";
import { number, someOf } from "../../../shared/text/text.ts";
import { duration, timestamp } from "../../../shared/views/describe.ts";
import { usePages } from "../data/api.ts";
import { reviewPage, useParam } from "../data/location.ts";
import { RunBadge } from "../parts/badges.tsx";
import { CommitLink, ReviewLink } from "../parts/forge.tsx";
import { Empty, Field, Loaded, More, Page, Table } from "../parts/layout.tsx";

export function RunsPage(): ReactNode {
  const [review] = useParam("review");
  const runs = usePages(
    "/runs",
    { review },
    (page: { runs: Run[]; cursor?: string }) => page.runs,
    2000,
  );
  return (
    <Page
      title={review ? `Review ${review}` : "Runs"}
      aside={
        <>
          {review && <ReviewLink review={review} />}
          <Field name="review" label="Review" hint="A review, such as pull/12" />
        </>
      }
    >
      <Loaded state={runs}>
        {runs.items.length === 0 ? (
          <Empty>
            There are no runs{review && " of this review"}. Start one with <code>farm submit</code>.
          </Empty>
        ) : (
          <Table
            label="Runs"
            head={[
              "Run",
              "State",
              "Kind",
              "Review",
              "Commit",
              "Cases",
              "Changed",
              "Flaky",
              "Configurations",
              "Started",
              "Took",
            ]}
          >
            {runs.items.map((run) => (
              <tr key={run.id}>
                <th scope="row">
                  <Link href={`/runs/${run.id}`}>Run {run.id}</Link>
                </th>
                <td>
                  <RunBadge state={run.state} />
                </td>
                <td>{run.kind}</td>
                <td>{run.review && <Link href={reviewPage(run.review)}>{run.review}</Link>}</td>
                <td>
                  <CommitLink hash={run.commit} />
                </td>
                <td>
                  {number(run.done)}
                  {run.done !== run.planned && ` of ${number(run.planned)}`}
                </td>
                <td>{number(run.changed)}</td>
                <td>{number(run.flaky)}</td>
                <td className="clipped">{someOf(run.configurations, 1)}</td>
                <td className="muted">{timestamp(run.createdAt)}</td>
                <td className="muted">
                  {duration((run.finishedAt ?? Date.now()) - run.createdAt)}
                </td>
              </tr>
            ))}
          </Table>
        )}
        <More load={runs.more} />
      </Loaded>
    </Page>
  );
}
