import type { ReactNode } from "react";
import { Link } from "wouter";
import { sum } from "../../../shared/collections/groups.ts";
import type { ChangeGroup } from "../../../shared/history/history.ts";
import { count, number } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { columnsOf } from "../../../shared/views/result-tree.ts";
import type { Cell, Overview } from "../../../shared/views/views.ts";
import { useApi, usePages } from "../data/api.ts";
import { useFilters, useHrefWith } from "../data/location.ts";
import { Badge, RunBadge } from "../parts/badges.tsx";
import { CommitLink } from "../parts/forge.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { Empty, Field, Loaded, More, Page, Table } from "../parts/layout.tsx";

export function OverviewPage(): ReactNode {
  const filters = useFilters();
  const commits = usePages("/overview", { filters, limit: 30 }, (page: Overview) => page.commits);
  const open =
    useApi<{ groups: ChangeGroup[] }>("/changes", { state: "unapproved", filters, limit: 10 }).data
      ?.groups ?? [];
  const configurations = commits.first?.configurations ?? [];
  const columns = columnsOf(configurations).map(
    ([name, members]) => [name, members.flatMap((at) => configurations[at] ?? [])] as const,
  );
  const hrefWith = useHrefWith();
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
                ...columns.map(([name, own]) => {
                  const unapproved = sum(own.map((each) => each.unapproved));
                  return (
                    <>
                      {own.length > 1 ? (
                        <Link href={hrefWith({ q: `configuration:${name}` })}>
                          {name}… ({own.length})
                        </Link>
                      ) : (
                        name
                      )}
                      {unapproved > 0 && <div className="bad">{number(unapproved)} unapproved</div>}
                    </>
                  );
                }),
                "Author",
                "When",
              ]}
            >
              {commits.items.map(({ hash, subject, author, time, cells }) => (
                <tr key={hash}>
                  <th scope="row" className="clipped" title={subject}>
                    <CommitLink hash={hash} /> {subject}
                  </th>
                  {columns.map(([name, own]) => (
                    <td key={name}>
                      <CommitCell cells={own.map((each) => cells[each.name])} />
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

/** The worst of a group speaks for it. */
function CommitCell({ cells }: { cells: (Cell | undefined)[] }): ReactNode {
  const ran = cells.filter((cell) => cell !== undefined);
  const undecided = ran.find(({ state }) => state !== "green" && state !== "red");
  const worst = ran.find((cell) => cell.unapproved > 0) ?? undecided ?? ran[0];
  if (!worst) return <span className="muted">not run</span>;
  const { runId, state } = worst;
  const unapproved = sum(ran.map((cell) => cell.unapproved));
  const changed = undecided ? 0 : sum(ran.map((cell) => cell.changed));
  let badge = <RunBadge state={state} />;
  if (unapproved > 0) badge = <Badge tone="bad">{unapproved} unapproved</Badge>;
  else if (changed > 0) badge = <Badge tone="good">{number(changed)} excused</Badge>;
  else if (state === "green" || state === "red") badge = <Badge tone="good">no change</Badge>;
  return (
    <>
      <Link href={`/runs/${runId}`}>{badge}</Link>
      {ran.length < cells.length && (
        <span className="muted">
          {" "}
          in {ran.length} of {cells.length}
        </span>
      )}
    </>
  );
}
