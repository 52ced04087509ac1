import type { ReactNode } from "react";
import { Link } from "wouter";
import { timestamp } from "../../../core/describe.ts";
import { type ChangeGroup, shortHash } from "../../../core/history.ts";
import { count } from "../../../core/text.ts";
import type { Cell, Overview } from "../../../core/views.ts";
import { useApi, usePages } from "../data/api.ts";
import { useFilters } from "../data/location.ts";
import { Badge, RunBadge } from "../parts/badges.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { Empty, Field, Loaded, More, Page, Table } from "../parts/layout.tsx";

export function OverviewPage(): ReactNode {
  const filters = useFilters();
  const commits = usePages("/overview", { filters, limit: 30 }, (page: Overview) => page.commits);
  const open =
    useApi<{ groups: ChangeGroup[] }>("/changes", { state: "unapproved", filters, limit: 10 }).data
      ?.groups ?? [];
  const configurations = commits.first?.configurations ?? [];
  const red = configurations.filter(({ unapproved }) => unapproved > 0).length;
  return (
    <Page
      title="Overview"
      aside={<Field name="q" label="Filter" hint="Configurations that start with…" />}
    >
      <Loaded state={commits}>
        {commits.items.length === 0 ? (
          <Empty>
            Nothing is recorded yet. Run <code>farm submit --record</code>, or start the farm with{" "}
            <code>--repo</code>.
          </Empty>
        ) : (
          <>
            <p className={`verdict ${red > 0 ? "bad" : "good"}`} role="status">
              {red > 0
                ? `✕ Main is red: unapproved changes in ${red} of ${count(configurations.length, "configuration")}`
                : "✓ Main is green: no unapproved change"}
            </p>
            {open.map((group) => (
              <GroupCard key={group.first.id} group={group} />
            ))}
            <h2>Commits</h2>
            <Table
              label="Commits against configurations"
              head={[
                "Commit",
                ...configurations.map(({ name, unapproved }) => (
                  <>
                    {name}
                    {unapproved > 0 && <div className="bad">{unapproved} unapproved</div>}
                  </>
                )),
                "Author",
                "When",
              ]}
            >
              {commits.items.map(({ hash, subject, author, time, cells }) => (
                <tr key={hash}>
                  <th scope="row" className="clipped" title={subject}>
                    <code>{shortHash(hash)}</code> {subject}
                  </th>
                  {configurations.map(({ name }) => (
                    <td key={name}>
                      <CommitCell cell={cells[name]} />
                    </td>
                  ))}
                  <td className="muted">{author}</td>
                  <td className="muted">{timestamp(time)}</td>
                </tr>
              ))}
            </Table>
            <More load={commits.more} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function CommitCell({ cell }: { cell?: Cell }): ReactNode {
  if (!cell) return <span className="muted">not run</span>;
  const { runId, state, changed, unapproved } = cell;
  let badge = <RunBadge state={state} />;
  if (unapproved > 0) badge = <Badge tone="bad">{unapproved} unapproved</Badge>;
  else if (changed > 0) badge = <Badge tone="good">{changed} excused</Badge>;
  else if (state === "green" || state === "red") badge = <Badge tone="good">no change</Badge>;
  return <Link href={`/runs/${runId}`}>{badge}</Link>;
}
