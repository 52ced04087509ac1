// Remembers workers beyond their connections: which are drained, and which were lost, when and why.

import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import { type Drain, type LostWorker, mostLostListed } from "../../shared/jobs/fleet.ts";
import { suggesting } from "../../shared/text/text.ts";
import type { Emit } from "../events/events.ts";
import type { KnownWorker, WorkerTable } from "../store/tables/worker-table.ts";
import type { Member } from "./member.ts";

export const lostListedDays = 7;

export class Roster {
  private readonly known = new Map<string, KnownWorker>();
  private isClosed = false;

  /** An embedded farm gives no table, since its worker ends with the command. */
  constructor(
    private readonly emit: Emit,
    private readonly table?: Pick<WorkerTable, "all" | "put" | "remove">,
  ) {
    for (const worker of table?.all() ?? []) this.known.set(worker.id, worker);
    for (const { id, lostAt } of [...this.known.values()])
      if (lostAt === undefined) this.left(id, "it has not come back since the farm restarted");
  }

  /** Returns the worker's drain, if one is in force. */
  joined({ id, owner: tokenName, slots, sandbox, pools }: Member): Drain | undefined {
    const { drain } = this.known.get(id) ?? {};
    const served = pools.map(({ name, emulated }) => ({ name, emulated }));
    this.note({ id, tokenName, slots, sandbox, pools: served, drain });
    return drain;
  }

  left(id: string, cause: string): void {
    const worker = this.known.get(id);
    if (worker && !this.isClosed) this.note({ ...worker, lostAt: Date.now(), cause });
  }

  /** Returns the drain in force, which stays the first one. Nothing changes unless it has been saved. */
  setDrain(id: string, wanted: Drain | undefined): Drain | undefined {
    const worker = this.known.get(id);
    if (!worker) {
      const ending = suggesting(id, this.known.keys(), "; `farm workers` lists them.");
      throw new UsageError(`There is no worker ${id}${ending}`);
    }
    const changed = { ...worker, drain: wanted && (worker.drain ?? wanted) };
    this.table?.put(changed);
    this.known.set(id, changed);
    return changed.drain;
  }

  /** The latest comes first. */
  lost(): LostWorker[] {
    return this.absent().filter(isListed);
  }

  /** A farm that stops closes every connection, and that is no news of the workers. */
  close(): void {
    this.isClosed = true;
  }

  private absent(): LostWorker[] {
    return [...this.known.values()]
      .filter((worker): worker is LostWorker => worker.lostAt !== undefined)
      .sort((a, b) => b.lostAt - a.lostAt);
  }

  /** Workers must be able to come and go while the disk is full. */
  private note(worker: KnownWorker): void {
    this.known.set(worker.id, worker);
    const forgotten = this.absent().filter((each, at) => !isListed(each, at));
    for (const { id } of forgotten) this.known.delete(id);
    try {
      this.table?.put(worker);
      for (const { id } of forgotten) this.table?.remove(id);
    } catch (error) {
      this.emit({ type: "SavingWorkerFailed", worker: worker.id, cause: messageOf(error) });
    }
  }
}

function isListed({ drain, lostAt }: LostWorker, rank: number): boolean {
  const isRecent = Date.now() - lostAt < lostListedDays * 86_400_000;
  return drain !== undefined || (isRecent && rank < mostLostListed);
}
