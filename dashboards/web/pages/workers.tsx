import type { ReactNode } from "react";
import { distinct, sum } from "../../../shared/collections/groups.ts";
import type { Fleet } from "../../../shared/views/views.ts";
import { useAction, useApi } from "../data/api.ts";
import { Badge } from "../parts/badges.tsx";
import { Empty, Failure, Loaded, Page, Table } from "../parts/layout.tsx";
import { useMay } from "../parts/permission.tsx";

export function WorkersPage(): ReactNode {
  const state = useApi<Fleet>("/workers", undefined, 1000);
  const { workers = [], waiting = {} } = state.data ?? {};
  const drain = useAction("/workers/drain");
  const mayDrain = useMay("admin");
  const pools = distinct([
    ...workers.flatMap((worker) => worker.pools.map(({ name }) => name)),
    ...Object.keys(waiting),
  ]).sort();
  return (
    <Page title="Workers">
      <Loaded state={state}>
        {pools.length > 0 && (
          <Table
            label="Pools"
            head={[
              "Pool",
              "Served",
              "Native workers",
              "Emulating workers",
              "Slots",
              "Tasks waiting",
            ]}
          >
            {pools.map((pool) => {
              const serving = (emulated: boolean) =>
                workers.filter(
                  (worker) =>
                    !worker.setAside &&
                    !worker.trouble &&
                    worker.pools.some((own) => own.name === pool && own.emulated === emulated),
                );
              const [native, emulating] = [serving(false), serving(true)];
              return (
                <tr key={pool}>
                  <th scope="row">{pool}</th>
                  <td>
                    {native.length > 0 ? (
                      <Badge tone="good">natively</Badge>
                    ) : emulating.length > 0 ? (
                      <Badge tone="plain">under QEMU</Badge>
                    ) : (
                      <Badge tone="bad">no worker</Badge>
                    )}
                  </td>
                  <td>{native.length}</td>
                  <td>{emulating.length}</td>
                  <td>{sum((native.length > 0 ? native : emulating).map(({ slots }) => slots))}</td>
                  <td>{waiting[pool] ?? 0}</td>
                </tr>
              );
            })}
          </Table>
        )}
        <h2>Machines</h2>
        <Failure of={drain} />
        {workers.length === 0 ? (
          <Empty>
            No worker is registered. Start one with <code>farm worker</code>.
          </Empty>
        ) : (
          <Table
            label="Workers"
            head={[
              "Worker",
              "State",
              "Busy slots",
              "Sandbox",
              "Pools",
              ...(mayDrain ? ["Action"] : []),
            ]}
          >
            {workers.map(({ id, slots, load = 0, sandbox, pools: own, setAside, trouble }) => (
              <tr key={id}>
                <th scope="row">{id}</th>
                <td className="wrapping">
                  {setAside ? (
                    <Badge tone="warn">{setAside}</Badge>
                  ) : trouble ? (
                    <span className="bad">{trouble}</span>
                  ) : load > 0 ? (
                    <Badge tone="busy">working</Badge>
                  ) : (
                    <Badge tone="good">idle</Badge>
                  )}
                </td>
                <td>
                  <label className="row">
                    <progress max={slots} value={Math.min(load, slots)} /> {Math.min(load, slots)}{" "}
                    of {slots}
                  </label>
                </td>
                <td>{sandbox}</td>
                <td className="wrapping">
                  {own.map(({ name, emulated }) => (emulated ? `${name} (QEMU)` : name)).join(", ")}
                </td>
                {mayDrain && (
                  <td>
                    <button
                      type="button"
                      aria-label={`${setAside ? "Resume" : "Drain"} ${id}`}
                      onClick={() => drain.mutate({ workerId: id, undo: !!setAside })}
                    >
                      {setAside ? "Resume" : "Drain"}
                    </button>
                  </td>
                )}
              </tr>
            ))}
          </Table>
        )}
      </Loaded>
    </Page>
  );
}
