import type { ReactNode } from "react";
import { Link } from "wouter";
import { sum } from "../../../shared/collections/groups.ts";
import type { ChangeGroup } from "../../../shared/history/history.ts";
import { count, number, someOf } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { columnsOf } from "../../../shared/views/result-tree.ts";
import type { Overview, OverviewCell } from "../../../shared/views/views.ts";
import { useList, usePages } from "../data/api.ts";
import { useFilters, useHrefWith } from "../data/location.ts";
import { Badge, RunBadge } from "../parts/badges.tsx";
import { Command } from "../parts/command.tsx";
import { CommitLink } from "../parts/forge.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { Empty, Loaded, Page, SearchField, ShowMore } from "../parts/layout.tsx";
import { NoticeTroubles } from "../parts/notice-trouble.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { TrybotTrouble } from "../parts/trybot-trouble.tsx";

type Row = Overview["commits"][number];

const commitColumn: Column<Row> = {
  title: "Commit",
  className: "clipped",
  tooltip: (commit) => commit.subject,
  cell: ({ hash, subject }) => (
    <>
      <CommitLink hash={hash} /> {subject}
    </>
  ),
};

export function OverviewPage(): ReactNode {
  const filters = useFilters();
  const commits = usePages<Row, Overview>("/overview", "commits", { filters, limit: 30 });
  const query = { state: "unapproved", filters, limit: 10 };
  const groups = useList<ChangeGroup>("/changes", "groups", query);
  const configurations = commits.first?.configurations ?? [];
  const columns: Column<Row>[] = [
    commitColumn,
    ...columnsOf(configurations).map(([name, indexes]) => {
      const members = indexes.flatMap((at) => configurations[at] ?? []);
      return {
        title: <GroupTitle name={name} members={members} />,
        cell: ({ cells }: Row) => <CommitCell cells={members.map((each) => cells[each.name])} />,
      };
    }),
    { title: "Author", className: "muted", cell: (commit) => commit.author },
    { title: "When", className: "muted", cell: (commit) => timestamp(commit.time) },
  ];
  return (
    <Page
      title="Overview"
      aside={<SearchField name="q" label="Filter" hint="Configurations that start with…" />}
    >
      <TrybotTrouble />
      <NoticeTroubles />
      <Loaded state={commits}>
        {commits.items.length === 0 ? (
          <Empty>
            Nothing is recorded yet. Run <Command verb="submit" flags={["--record"]} />, or start
            the farm with <code>--repo</code>.
          </Empty>
        ) : (
          <>
            <Headline configurations={configurations} />
            {groups.map((group) => (
              <GroupCard key={group.first.id} group={group} />
            ))}
            <h2>Commits</h2>
            <Table
              label="Commits against configurations"
              columns={columns}
              rows={commits.items}
              keyOf={(commit) => commit.hash}
            />
            <ShowMore load={commits.loadMore} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Headline({ configurations }: Pick<Overview, "configurations">): ReactNode {
  const unbuilt = configurations.filter(({ failedBuild }) => failedBuild).map(({ name }) => name);
  const red = configurations.filter(({ unapproved }) => unapproved > 0).length;
  const slowdowns = sum(configurations.map((each) => each.unacceptedSlowdowns ?? 0));
  const problem = [
    unbuilt.length > 0 && `it does not build in ${someOf(unbuilt)}`,
    // A broken build is an unapproved change too, and needs no second mention.
    configurations.some(
      ({ unapproved, failedBuild }) => unapproved > (failedBuild?.cause === "source" ? 1 : 0),
    ) && `unapproved changes in ${red} of ${count(configurations.length, "configuration")}`,
    slowdowns > 0 && `${count(slowdowns, "slowdown")} to fix or accept`,
  ]
    .filter(Boolean)
    .join("; ");
  return (
    <p className={`verdict ${problem ? "bad" : "good"}`} role="status">
      {problem ? `✕ Main is red: ${problem}` : "✓ Main is green: no unapproved change"}
    </p>
  );
}

function GroupTitle({ name, members }: { name: string; members: Overview["configurations"] }) {
  const href = useHrefWith()({ q: `configuration:${name}` });
  const unapproved = sum(members.map((each) => each.unapproved));
  return (
    <>
      {members.length > 1 ? <Link href={href}>{`${name}… (${members.length})`}</Link> : name}
      {unapproved > 0 && <div className="bad">{number(unapproved)} unapproved</div>}
    </>
  );
}

/** A group of configurations is shown by its worst run. */
function CommitCell({ cells }: { cells: (OverviewCell | undefined)[] }): ReactNode {
  const ran = cells.filter((cell) => cell !== undefined);
  const undecided = ran.find(
    ({ state, ending }) => ending || (state !== "green" && state !== "red"),
  );
  const unbuilt = ran.find(({ ending }) => ending === "buildFailed");
  const worst = unbuilt ?? ran.find((cell) => cell.unapproved > 0) ?? undecided ?? ran[0];
  if (!worst) return <span className="muted">not run</span>;
  const { runId, state, ending, failedBuild } = worst;
  const unapproved = sum(ran.map((cell) => cell.unapproved));
  const changed = undecided ? 0 : sum(ran.map((cell) => cell.changed));
  let badge = <RunBadge state={state} ending={ending} />;
  if (unapproved > 0 && !unbuilt) badge = <Badge tone="bad">{unapproved} unapproved</Badge>;
  else if (changed > 0) badge = <Badge tone="good">{number(changed)} excused</Badge>;
  else if (!undecided) badge = <Badge tone="good">no change</Badge>;
  return (
    <>
      <Link href={`/runs/${runId}`} title={failedBuild?.message}>
        {badge}
      </Link>
      {ran.length < cells.length && (
        <span className="muted">{` in ${ran.length} of ${cells.length}`}</span>
      )}
    </>
  );
}
