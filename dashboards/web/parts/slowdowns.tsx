// The tests that have become much slower: on a run's page, on a test's own, and on the overview.

import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Run } from "../../../shared/runs/run.ts";
import { keepsRed, type RunSlowdown, type Slowdown } from "../../../shared/timing/slowdown.ts";
import {
  describeProof,
  describeSlowdownState,
  describeTimes,
} from "../../../shared/timing/words.ts";
import { describeBlame } from "../../../shared/views/describe.ts";
import { useList } from "../data/api.ts";
import { testPage } from "../data/location.ts";
import { DecisionDialog } from "./action-dialog.tsx";
import { Badge } from "./badges.tsx";
import { type Column, Table } from "./table.tsx";

export function RunSlowdowns({ run }: { run: Run }): ReactNode {
  if (!run.slowdowns?.length) return null;
  return (
    <>
      <h2>Slowdowns</h2>
      <section className="card stack" aria-label="Slowdowns">
        {run.slowdowns.map((slowdown) => {
          const { id, name, configuration, suspects, acceptance, isOlder } = slowdown;
          return (
            <div key={`${id} ${configuration} ${name}`}>
              <div className="row">
                <SlowdownBadge slowdown={slowdown} />
                <Link href={testPage(name)}>{name}</Link>
                <span className="muted">{configuration}</span>
                <strong>{describeTimes(slowdown)}</strong>
                {run.finishedAt !== undefined && slowdown.needsAcceptance && (
                  <div className="push">
                    <DecisionDialog
                      label={acceptance ? "Revoke" : "Accept"}
                      subject={`the slowdown of ${name}`}
                      action={acceptance ? "revoke" : "approve"}
                      done={`The slowdown of ${name} is ${acceptance ? "no longer " : ""}accepted.`}
                      choice={{ runId: run.id, selectors: [name] }}
                    />
                  </div>
                )}
              </div>
              <div className="muted">
                It is {describeProof(slowdown)}.{isOlder && " An earlier run found it."}
                {suspects && ` It came with ${suspects}.`}
                {acceptance && ` Accepted by ${acceptance}`}
              </div>
            </div>
          );
        })}
      </section>
    </>
  );
}

const historyColumns: Column<Slowdown>[] = [
  { title: "Time", cell: describeTimes },
  {
    title: "Configuration",
    cell: ({ configuration, branch }) => configuration + (branch ? ` on ${branch}` : ""),
  },
  { title: "State", cell: describeSlowdownState },
  { title: "Commit", cell: ({ blame }) => describeBlame(blame), tooltip: ({ note }) => note },
  { title: "Found by", cell: ({ runId }) => <Link href={`/runs/${runId}`}>run {runId}</Link> },
];

const testColumn: Column<Slowdown> = {
  title: "Test",
  cell: ({ name }) => <Link href={testPage(name)}>{name}</Link>,
};

export function TestSlowdowns({ name }: { name: string }): ReactNode {
  const slowdowns = useList<Slowdown>("/slowdowns", "slowdowns", { name });
  return <SlowdownTable slowdowns={slowdowns} columns={historyColumns} />;
}

export function MainSlowdowns(): ReactNode {
  const lasting = useList<Slowdown>("/slowdowns", "slowdowns");
  const slowdowns = lasting.filter(({ branch, acceptance }) => !branch && !acceptance);
  return <SlowdownTable slowdowns={slowdowns} columns={[testColumn, ...historyColumns]} />;
}

function SlowdownTable({
  slowdowns,
  columns,
}: {
  slowdowns: Slowdown[];
  columns: Column<Slowdown>[];
}): ReactNode {
  if (slowdowns.length === 0) return null;
  return (
    <>
      <h2>Slowdowns</h2>
      <Table label="Slowdowns" columns={columns} rows={slowdowns} keyOf={({ id }) => id} />
    </>
  );
}

function SlowdownBadge({ slowdown }: { slowdown: RunSlowdown }): ReactNode {
  if (slowdown.acceptance) return <Badge tone="good">accepted</Badge>;
  const word = slowdown.confirmed ? "slower" : "maybe slower";
  return <Badge tone={keepsRed(slowdown) ? "bad" : "warn"}>{word}</Badge>;
}
