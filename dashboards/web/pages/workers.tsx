import type { ReactNode } from "react";
import { Link } from "wouter";
import { distinct, sum } from "../../../shared/collections/groups.ts";
import {
  type Activity,
  isDrained,
  type ListedWorker,
  type LostWorker,
  takesJobs,
} from "../../../shared/jobs/fleet.ts";
import { count } from "../../../shared/text/text.ts";
import { duration, timestamp } from "../../../shared/views/describe.ts";
import * as words from "../../../shared/views/describe-workers.ts";
import type { Fleet } from "../../../shared/views/views.ts";
import { useApi } from "../data/api.ts";
import { useNow } from "../data/connection.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { Badge } from "../parts/badges.tsx";
import { Command } from "../parts/command.tsx";
import { Empty, Loaded, Page } from "../parts/layout.tsx";
import { type Column, Table } from "../parts/table.tsx";
import "./workers.css";

interface Pool {
  name: string;
  /** These two take jobs, and the `stopped` ones are connected and take none. */
  native: ListedWorker[];
  emulating: ListedWorker[];
  stopped: ListedWorker[];
  waiting: number;
}

const poolColumns: Column<Pool>[] = [
  { title: "Pool", cell: (pool) => pool.name },
  { title: "Served", cell: poolState },
  { title: "Tests and builds waiting", cell: (pool) => pool.waiting },
  { title: "Native workers", cell: (pool) => pool.native.length },
  { title: "Emulating workers", cell: (pool) => pool.emulating.length },
  {
    title: "Slots",
    cell: ({ native, emulating }) =>
      sum((native.length > 0 ? native : emulating).map(({ slots }) => slots)),
  },
];

const tones = {
  idle: "good",
  working: "busy",
  draining: "warn",
  drained: "warn",
  "set aside": "bad",
  "in trouble": "bad",
} as const;

export function WorkersPage(): ReactNode {
  const state = useApi<Fleet>("/workers", undefined, 1000);
  return (
    <Page title="Workers">
      <Loaded state={state}>{state.data && <Workers fleet={state.data} />}</Loaded>
    </Page>
  );
}

function Workers({ fleet }: { fleet: Fleet }): ReactNode {
  const { workers, lost, lostListedDays = 0 } = fleet;
  const pools = poolsOf(fleet);
  const drained = pools.filter(isDrainedPool).map(({ name }) => name);
  return (
    <>
      {drained.length > 0 && (
        <p className="error">
          Every worker for {drained.join(", ")} is drained, so no job starts there. Resume one
          below.
        </p>
      )}
      {pools.length > 0 && (
        <Table label="Pools" columns={poolColumns} rows={pools} keyOf={({ name }) => name} />
      )}
      <h2>Connected</h2>
      {workers.length === 0 ? (
        <Empty>
          No worker is connected. Start one with <Command verb="worker" />.
        </Empty>
      ) : (
        <ul className="workers card" aria-label="Connected workers">
          {workers.map((worker) => (
            <Connected key={worker.id} worker={worker} />
          ))}
        </ul>
      )}
      {lost.length > 0 && (
        <>
          <h2>Lost</h2>
          <p className="muted">{words.describeListing(lostListedDays, lost.length)}</p>
          <ul className="workers card" aria-label="Lost workers">
            {lost.map((worker) => (
              <Lost key={worker.id} worker={worker} />
            ))}
          </ul>
        </>
      )}
    </>
  );
}

function Connected({ worker }: { worker: ListedWorker }): ReactNode {
  const { id, slots, load = 0, running = [], setAside } = worker;
  const [state, why, busy] = [
    words.stateOf(worker),
    words.whyNoJobs(worker),
    Math.min(load, slots),
  ];
  return (
    <li>
      <Identity worker={worker} />
      <div>
        <p className="row">
          <Badge tone={tones[state]}>{state}</Badge>
          <label className="row">
            <progress max={slots} value={busy} /> {busy} of {count(slots, "slot")} busy
          </label>
        </p>
        {why && <p>{why}</p>}
        {running.map((activity) => (
          <Running key={`${activity.runId} ${activity.kind}`} activity={activity} />
        ))}
      </div>
      <DrainButton id={id} undo={Boolean(setAside)} />
    </li>
  );
}

function Lost({ worker }: { worker: LostWorker }): ReactNode {
  return (
    <li>
      <Identity worker={worker} />
      <div>
        <p>
          <Badge tone="bad">lost</Badge> since {timestamp(worker.lostAt)}
        </p>
        <p>{words.describeLoss(worker)}</p>
      </div>
      <DrainButton id={worker.id} undo={Boolean(worker.drain)} />
    </li>
  );
}

function Identity({ worker }: { worker: ListedWorker }): ReactNode {
  const { id, tokenName, isTryOnly, sandbox } = worker;
  return (
    <div>
      <p>
        <strong>{id}</strong>
      </p>
      <p className="muted">
        Token {tokenName}
        {isTryOnly && " (try runs only)"}, {sandbox} sandbox
      </p>
      <p className="muted">{words.describePools(worker)}</p>
    </div>
  );
}

function Running({ activity }: { activity: Activity }): ReactNode {
  const run = words.runBehind(activity);
  const age = Math.max(0, useNow() - activity.since);
  return (
    <p>
      {run !== undefined && (
        <>
          <Link href={`/runs/${run}`}>Run {run}</Link>:{" "}
        </>
      )}
      {words.describeActivity(activity)} <span className="muted">for {duration(age)}</span>
    </p>
  );
}

function DrainButton({ id, undo }: { id: string; undo: boolean }): ReactNode {
  const label = undo ? "Resume" : "Drain";
  const done = undo
    ? `${id} is resumed, and may take jobs again.`
    : `${id} is drained. It finishes the jobs that it holds, and gets no more until it is resumed.`;
  return (
    <div>
      <ActionButton
        {...{ label, done }}
        aria-label={`${label} ${id}`}
        needs={["admin"]}
        path="/workers/drain"
        body={{ workerId: id, undo }}
      />
    </div>
  );
}

/** A pool whose workers are all lost stays in the table. */
function poolsOf({ workers, lost, waiting }: Fleet): Pool[] {
  const served = [...workers, ...lost].flatMap(({ pools }) => pools.map(({ name }) => name));
  return distinct([...served, ...Object.keys(waiting)])
    .sort()
    .map((name) => {
      const serving = (emulated: boolean): ListedWorker[] =>
        workers.filter(({ pools }) =>
          pools.some((pool) => pool.name === name && pool.emulated === emulated),
        );
      const [native, emulating] = [serving(false), serving(true)];
      return {
        name,
        native: native.filter(takesJobs),
        emulating: emulating.filter(takesJobs),
        stopped: [...native, ...emulating].filter((worker) => !takesJobs(worker)),
        waiting: waiting[name] ?? 0,
      };
    });
}

function isDrainedPool({ native, emulating, stopped }: Pool): boolean {
  return native.length + emulating.length === 0 && stopped.length > 0 && stopped.every(isDrained);
}

function poolState(pool: Pool): ReactNode {
  if (pool.native.length > 0) return <Badge tone="good">natively</Badge>;
  if (pool.emulating.length > 0) return <Badge tone="plain">under QEMU</Badge>;
  if (isDrainedPool(pool)) return <Badge tone="warn">all drained</Badge>;
  return <Badge tone="bad">{pool.stopped.length > 0 ? "none takes jobs" : "no worker"}</Badge>;
}
