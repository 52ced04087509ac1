// The tasks of one piece of work that are in no shard yet, and the rule that cuts the next shard.

export interface Item {
  id: number;
  /** The task's time in earlier runs, if there were any. */
  estimateMs?: number;
  /** The bytes that the task adds to a message, beyond the usual. */
  bytes?: number;
}

const maxTasks = 2000;
const lookAhead = 500;
const maxBytes = 2 * 2 ** 20;
/** A worker is free for other runs at least this often, unless one test takes longer. */
const maxSlotMs = 10_000;
/** Each round hands out this part of what is left, so that shards shrink towards the end. */
const shareOfRest = 1 / 4;

/** The orchestrator's time for one claim. Shorter shards would let a large fleet flood it. */
const claimMs = 5;

export class Backlog {
  /** The items are in reverse order, so that taking the next is a pop. */
  private readonly items: Item[] = [];
  private knownMs = 0;
  private unknown = 0;
  /** The totals start as a guess of one second for one task, which real times soon outweigh. */
  private readonly seen = { totalMs: 1000, tasks: 1 };

  constructor(items: Item[]) {
    this.putBack(items);
  }

  get size(): number {
    return this.items.length;
  }

  /** The first tasks to come. The longest of all is among them, since only urgent ones go before it. */
  next(): Item[] {
    return this.items.slice(-lookAhead);
  }

  /** Puts the items at the front. */
  putBack(items: Item[]): void {
    for (const item of items.toReversed()) {
      this.items.push(item);
      this.account(item, 1);
    }
  }

  /** Tasks without an estimate are taken to be like those of their kind seen so far. */
  observe(item: Item, timeMs: number): void {
    if (item.estimateMs !== undefined) return;
    this.seen.totalMs += timeMs;
    this.seen.tasks++;
  }

  get restMs(): number {
    return this.knownMs + this.unknown * this.guessMs();
  }

  /** `otherMs` is the other work that the same run has for these workers. */
  cut({ workers, slots }: { workers: number; slots: number }, otherMs = 0): Item[] {
    const shareMs = Math.min((this.restMs + otherMs) * shareOfRest, maxSlotMs * slots) / workers;
    const budgetMs = Math.max(shareMs, claimMs * slots);
    const count = this.takeFitting(budgetMs, (at) => this.items.at(-1 - at));
    return this.items.splice(-count).reverse();
  }

  /** Cuts a shard from the tasks that would have come last, which are the shortest. */
  cutFromEnd(budgetMs: number): Item[] {
    const count = this.takeFitting(budgetMs, (at) => this.items[at]);
    return this.items.splice(0, count);
  }

  /** The estimate for a task that has none of its own. */
  guessMs(): number {
    return Math.max(1, this.seen.totalMs / this.seen.tasks);
  }

  /** Counts the tasks of one shard, at least one, and takes their time off the totals. */
  private takeFitting(budgetMs: number, itemAt: (at: number) => Item | undefined): number {
    let [taken, ms, bytes] = [0, 0, 0];
    for (let item = itemAt(0); item && taken < maxTasks; item = itemAt(++taken)) {
      ms += item.estimateMs ?? this.guessMs();
      bytes += item.bytes ?? 0;
      if (taken > 0 && (ms > budgetMs || bytes > maxBytes)) break;
      this.account(item, -1);
    }
    return taken;
  }

  private account({ estimateMs }: Item, sign: 1 | -1): void {
    if (estimateMs === undefined) this.unknown += sign;
    else this.knownMs += sign * estimateMs;
  }
}
