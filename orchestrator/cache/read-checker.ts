// The second half of a lookup: whether what an entry read is still so, in this run's trees and on a worker.

import { memoised } from "../../shared/collections/groups.ts";
import type { ShardJob } from "../../shared/jobs/job.ts";
import { inTree, type Read } from "../../shared/jobs/reads.ts";
import type { Member } from "../scheduling/member.ts";
import type { Source } from "../sources/source.ts";

/** A worker that could run the cases. */
export interface Responder {
  member: Pick<Member, "id" | "statesOf">;
  environment: string;
}

/** Workers that are alike would all give one answer. */
const mostAsked = 8;

export class ReadChecker {
  private readonly stateInTrees: (name: string) => string | undefined;
  /** By worker, then by name. */
  private readonly answers = new Map<string, Map<string, string>>();
  private readonly silent = new Set<string>();
  private readonly inTrees = new WeakMap<Read[], Read | false>();
  private readonly onWorker = memoised((_worker: string) => new WeakMap<Read[], Read | false>());

  constructor(
    source: Source,
    private readonly shard: Omit<ShardJob, "tasks">,
  ) {
    const refs = { root: shard.root, vm: shard.vm.home, out: shard.out };
    this.stateInTrees = (name) => {
      const [tree, path = ""] = inTree(name) ?? [];
      const ref = tree && refs[tree];
      return ref && source.statesIn(ref)(path);
    };
  }

  changedInTrees(parts: Read[][]): Read | undefined {
    return firstIn(
      parts,
      this.inTrees,
      ({ name, state }) => inTree(name) !== undefined && this.stateInTrees(name) !== state,
    );
  }

  /** Asks for the workers' side of these reads. Returns those that can tell, `preferred` before others. */
  async ask(
    responders: Responder[],
    preferred: Set<string>,
    parts: Iterable<Read[]>,
  ): Promise<Responder[]> {
    const names = new Set<string>();
    for (const part of parts) for (const { name } of part) if (!inTree(name)) names.add(name);
    const rank = ({ member }: Responder): number => +!preferred.has(member.id);
    const chosen = responders
      .filter(({ member }) => !this.silent.has(member.id))
      .sort((a, b) => rank(a) - rank(b))
      .slice(0, mostAsked);
    await Promise.all(chosen.map(({ member }) => this.learn(member, [...names])));
    return chosen.filter(({ member }) => !this.silent.has(member.id));
  }

  /** Once that worker has been asked for them. */
  changedOn({ member }: Responder, parts: Read[][]): Read | undefined {
    const states = this.answers.get(member.id);
    return firstIn(
      parts,
      this.onWorker(member.id),
      ({ name, state }) => !inTree(name) && states?.get(name) !== state,
    );
  }

  private async learn(member: Responder["member"], names: string[]): Promise<void> {
    const known = this.answers.get(member.id) ?? new Map<string, string>();
    this.answers.set(member.id, known);
    const wanted = names.filter((name) => !known.has(name));
    if (wanted.length === 0) return;
    const states = await member.statesOf(this.shard.machine, wanted);
    if (!states) this.silent.add(member.id);
    for (const [at, name] of wanted.entries()) known.set(name, states?.[at] ?? "");
  }
}

/** A set that many entries share is checked once. */
function firstIn(
  parts: Read[][],
  checked: WeakMap<Read[], Read | false>,
  test: (read: Read) => boolean,
): Read | undefined {
  for (const part of parts) {
    const found = checked.get(part) ?? part.find(test) ?? false;
    if (part.length > 1) checked.set(part, found);
    if (found) return found;
  }
  return undefined;
}
