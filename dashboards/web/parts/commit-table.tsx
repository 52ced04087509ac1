// Main's latest commits against the configurations.

import type { ReactNode } from "react";
import { Link } from "wouter";
import { sum } from "../../../shared/collections/groups.ts";
import { count, number } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import type { ConfigurationState } from "../../../shared/views/main-state.ts";
import { columnsOf } from "../../../shared/views/result-tree.ts";
import type { OverviewCell, OverviewCommit } from "../../../shared/views/views.ts";
import { useHrefWith } from "../data/location.ts";
import { Badge, RunBadge } from "./badges.tsx";
import { CommitLink } from "./forge.tsx";
import { type Column, Table } from "./table.tsx";

const commitColumn: Column<OverviewCommit> = {
  title: "Commit",
  className: "clipped",
  tooltip: (commit) => commit.subject,
  cell: ({ hash, subject, blamed }) => (
    <>
      {blamed && <Badge tone={blamed === "culprit" ? "bad" : "warn"}>{blamed}</Badge>}{" "}
      <CommitLink hash={hash} /> {subject}
    </>
  ),
};

type Props = { commits: OverviewCommit[]; configurations: ConfigurationState[] };

export function CommitTable({ commits, configurations }: Props): ReactNode {
  const columns: Column<OverviewCommit>[] = [
    commitColumn,
    ...columnsOf(configurations).map(([name, indexes]): Column<OverviewCommit> => {
      const members = indexes.flatMap((at) => configurations[at] ?? []);
      return {
        title: <GroupTitle name={name} members={members} />,
        label: members.length > 1 ? `${name}…` : name,
        cell: ({ cells }) => <CommitCell cells={members.map((each) => cells[each.name])} />,
      };
    }),
    { title: "Author", className: "muted", cell: (commit) => commit.author },
    { title: "When", className: "muted", cell: (commit) => timestamp(commit.time) },
  ];
  return (
    <Table
      label="Commits against configurations"
      columns={columns}
      rows={commits}
      keyOf={(commit) => commit.hash}
    />
  );
}

function GroupTitle({ name, members }: { name: string; members: ConfigurationState[] }): ReactNode {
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
  const unbuilt = ran.find(({ ending }) => ending === "buildFailed");
  const failing = ran.find((cell) => cell.unapproved > 0);
  const stillRed = ran.find((cell) => cell.earlier);
  const undecided = ran.find(
    ({ state, ending }) => ending || (state !== "green" && state !== "red"),
  );
  const worst = unbuilt ?? failing ?? stillRed ?? undecided ?? ran[0];
  if (!worst) return <span className="muted">not run</span>;
  const total = (figure: "changed" | "unapproved"): number => sum(ran.map((cell) => cell[figure]));
  let badge = <RunBadge {...worst} />;
  if (worst !== unbuilt && worst === failing)
    badge = <Badge tone="bad">{number(total("unapproved"))} unapproved</Badge>;
  else if (worst === stillRed) badge = <Badge tone="bad">still red</Badge>;
  else if (!undecided) {
    const changed = total("changed");
    badge = <Badge tone="good">green{changed > 0 && `, ${count(changed, "change")}`}</Badge>;
  }
  return (
    <>
      <Link href={`/runs/${worst.runId}`} title={worst.failedBuild?.message}>
        {badge}
      </Link>
      {ran.length < cells.length && (
        <span className="muted">{` in ${ran.length} of ${cells.length}`}</span>
      )}
    </>
  );
}
