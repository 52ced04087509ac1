// A few tasks are so long that a slow worker would finish them after everything else. Such tasks
// wait while the workers show their speed on short trials, and then go to the fast workers.

import { sum } from "../../shared/collections/groups.ts";
import type { Backlog, Item } from "./backlog.ts";
import type { Member } from "./member.ts";

/** A shorter task gains too little to be worth the wait. */
const minLongMs = 30_000;
/** A task is long if it takes this part of the time that all the work would. */
const shareOfAll = 1 / 3;
/** Each trial is this part of the long task, and each worker gets only so many. */
const shareOfLong = 1 / 100;
const trialsEach = 4;
/** Measured speeds this close are taken as equal. */
const speedTolerance = 0.85;

const estimateOf = ({ estimateMs }: Item): number => estimateMs ?? 0;

export class LongTasks {
  /** The longest task comes first. */
  readonly waiting: Item[];
  private readonly paces = new Map<Member, { expectedMs: number; tookMs: number }>();
  private trialsLeft: number;

  constructor(items: Item[], members: Member[]) {
    const allMs = sum(items.map(estimateOf)) / sum(members.map(({ slots }) => slots));
    const isLong = (item: Item): boolean =>
      estimateOf(item) >= Math.max(minLongMs, shareOfAll * allMs);
    // The trials need short tasks to spare, and the long ones a choice of workers.
    const most = items.length < 20 * members.length ? 0 : members.length >> 1;
    this.waiting = items
      .filter(isLong)
      .sort((a, b) => estimateOf(b) - estimateOf(a))
      .slice(0, most);
    this.trialsLeft = trialsEach * members.length;
  }

  observe(member: Member, { estimateMs }: Item, timeMs: number): void {
    if (this.waiting.length === 0 || estimateMs === undefined) return;
    const { expectedMs = 0, tookMs = 0 } = this.paces.get(member) ?? {};
    this.paces.set(member, { expectedMs: expectedMs + estimateMs, tookMs: tookMs + timeMs });
  }

  /** Chooses what `member` runs in place of its shard: a long task, a trial, or nothing. */
  takeFor(member: Member, members: Member[], backlog: Backlog): Item[] | undefined {
    const [longest] = this.waiting;
    if (!longest) return undefined;
    if (this.isFast(member, members) || backlog.size === 0 || this.trialsLeft-- <= 0)
      return this.waiting.splice(0, 1);
    return backlog.cutFromEnd(shareOfLong * estimateOf(longest) * member.slots);
  }

  /** A fast worker is in the faster quarter. An unmeasured one counts as keeping to the estimates. */
  private isFast(member: Member, members: Member[]): boolean {
    const speedOf = (each: Member): number => {
      const pace = this.paces.get(each);
      return pace ? pace.expectedMs / Math.max(1, pace.tookMs) : 1;
    };
    const faster = members.filter((other) => speedTolerance * speedOf(other) > speedOf(member));
    return this.paces.has(member) && faster.length < members.length / 4;
  }
}
