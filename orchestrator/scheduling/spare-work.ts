// Spare work only fills the time in which workers would be idle. It gives way to all other work at
// once, and is not counted as work that waits.

import { FarmError } from "../../shared/errors/errors.ts";
import type { Member } from "./member.ts";
import type { Progress } from "./workload.ts";

export const gaveWay = "Other work needs the workers.";

export class SpareWork {
  /** The ids of the runs whose work is spare. */
  readonly runs = new Set<number>();
  /** The workers that other work could take, when the scheduler last looked. */
  private wanted = new Set<Member>();
  private readonly lastWanted = new WeakMap<Member, number>();

  has({ work }: Progress): boolean {
    return this.runs.has(work.runId);
  }

  /** Ends the spare work that could take a worker which other work could take too. */
  giveWay(active: ReadonlySet<Progress>, members: Iterable<Member>): void {
    const all = [...active];
    const wanted = new Set(all.flatMap((each) => (this.has(each) ? [] : each.eligible)));
    for (const member of members)
      if (this.wanted.has(member) || !this.lastWanted.has(member))
        this.lastWanted.set(member, Date.now());
    this.wanted = wanted;
    for (const progress of all)
      if (this.has(progress) && progress.eligible.some((member) => wanted.has(member)))
        progress.reject(new FarmError(gaveWay));
  }

  isIdleFor(member: Member, ms: number): boolean {
    const since = this.lastWanted.get(member) ?? Date.now();
    return !this.wanted.has(member) && Date.now() - since >= ms;
  }
}
