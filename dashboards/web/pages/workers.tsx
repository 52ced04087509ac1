import type { ReactNode } from "react";
import { distinct, sum } from "../../../shared/collections/groups.ts";
import type { WorkerInfo } from "../../../shared/jobs/job.ts";
import type { Fleet } from "../../../shared/views/views.ts";
import { useAction, useApi } from "../data/api.ts";
import { Badge } from "../parts/badges.tsx";
import { Command } from "../parts/command.tsx";
import { Empty, ErrorMessage, Loaded, Page } from "../parts/layout.tsx";
import { useHasRole } from "../parts/permission.tsx";
import { type Column, Table } from "../parts/table.tsx";

interface Pool {
  name: string;
  native: WorkerInfo[];
  emulating: WorkerInfo[];
  waiting: number;
}

const poolColumns: Column<Pool>[] = [
  { title: "Pool", cell: (pool) => pool.name },
  { title: "Served", cell: poolState },
  { title: "Native workers", cell: (pool) => pool.native.length },
  { title: "Emulating workers", cell: (pool) => pool.emulating.length },
  {
    title: "Slots",
    cell: ({ native, emulating }) =>
      sum((native.length > 0 ? native : emulating).map(({ slots }) => slots)),
  },
  { title: "Tasks waiting", cell: (pool) => pool.waiting },
];

const workerColumns: Column<WorkerInfo>[] = [
  { title: "Worker", cell: ({ id, isTryOnly }) => (isTryOnly ? `${id} (try runs only)` : id) },
  { title: "State", className: "wrapping", cell: workerState },
  { title: "Busy slots", cell: busySlots },
  { title: "Sandbox", cell: (worker) => worker.sandbox },
  {
    title: "Pools",
    className: "wrapping",
    cell: ({ pools }) =>
      pools.map(({ name, emulated }) => (emulated ? `${name} (QEMU)` : name)).join(", "),
  },
];

export function WorkersPage(): ReactNode {
  const state = useApi<Fleet>("/workers", undefined, 1000);
  const { workers = [], waiting = {} } = state.data ?? {};
  const pools = poolsOf({ workers, waiting });
  const drain = useAction("/workers/drain");
  const drainButton = ({ id, setAside }: WorkerInfo): ReactNode => (
    <button
      type="button"
      aria-label={`${setAside ? "Resume" : "Drain"} ${id}`}
      onClick={() => drain.mutate({ workerId: id, undo: !!setAside })}
    >
      {setAside ? "Resume" : "Drain"}
    </button>
  );
  const columns = workerColumns.concat(
    useHasRole("admin") ? { title: "Action", cell: drainButton } : [],
  );
  return (
    <Page title="Workers">
      <Loaded state={state}>
        {pools.length > 0 && (
          <Table label="Pools" columns={poolColumns} rows={pools} keyOf={({ name }) => name} />
        )}
        <h2>Machines</h2>
        <ErrorMessage error={drain.error} />
        {workers.length === 0 ? (
          <Empty>
            No worker is registered. Start one with <Command verb="worker" />.
          </Empty>
        ) : (
          <Table label="Workers" columns={columns} rows={workers} keyOf={({ id }) => id} />
        )}
      </Loaded>
    </Page>
  );
}

function poolsOf({ workers, waiting }: Fleet): Pool[] {
  const served = workers.flatMap(({ pools }) => pools.map(({ name }) => name));
  const names = distinct([...served, ...Object.keys(waiting)]).sort();
  const healthy = workers.filter(({ setAside, trouble }) => !setAside && !trouble);
  return names.map((name) => {
    const serving = (emulated: boolean): WorkerInfo[] =>
      healthy.filter(({ pools }) =>
        pools.some((pool) => pool.name === name && pool.emulated === emulated),
      );
    return { name, native: serving(false), emulating: serving(true), waiting: waiting[name] ?? 0 };
  });
}

function poolState({ native, emulating }: Pool): ReactNode {
  if (native.length > 0) return <Badge tone="good">natively</Badge>;
  if (emulating.length > 0) return <Badge tone="plain">under QEMU</Badge>;
  return <Badge tone="bad">no worker</Badge>;
}

function workerState({ setAside, trouble, load = 0 }: WorkerInfo): ReactNode {
  if (setAside) return <Badge tone="warn">{setAside}</Badge>;
  if (trouble) return <span className="bad">{trouble}</span>;
  return load > 0 ? <Badge tone="busy">working</Badge> : <Badge tone="good">idle</Badge>;
}

function busySlots({ slots, load = 0 }: WorkerInfo): ReactNode {
  const busy = Math.min(load, slots);
  return (
    <label className="row">
      <progress max={slots} value={busy} /> {busy} of {slots}
    </label>
  );
}
