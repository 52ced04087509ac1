// Proves that Redis takes writes. A server that is read-only, full or frozen still looks connected.

import type { Redis } from "ioredis";
import { DeadlineExceeded, withDeadline } from "../async/deadline.ts";
import { scaledWait } from "../async/wait-scale.ts";
import { FarmError, messageOf } from "../errors/errors.ts";
import { isReadOnly, whyUnconnected } from "./redis.ts";

const answerMs = scaledWait(8000);
/** The script has two keys, as BullMQ's scripts do, because a cluster refuses such scripts. */
const proof = "redis.call('SET', KEYS[1], 1); redis.call('EXISTS', KEYS[2])";

const causes: [RegExp, string][] = [
  [/READONLY/, isReadOnly],
  [/\bOOM\b/, "is out of memory"],
  [/CROSSSLOT|CLUSTERDOWN|MOVED/, "is in cluster mode, which the farm cannot use"],
  [/timed out|timeout/i, "does not answer"],
];

/** Released workers look for the mark, to make sure that their Redis is the orchestrator's. */
export async function leaveMark(redis: Redis, address: string, prefix: string): Promise<void> {
  const subject = `Redis at ${address}`;
  const trouble = whyUnconnected(redis, address);
  if (trouble) throw new FarmError(`${trouble}.`);
  const keys = [`${prefix}:orchestrator`, `${prefix}:worker`];
  try {
    await withDeadline(answerMs, subject, () => redis.eval(proof, 2, ...keys));
  } catch (error) {
    if (error instanceof DeadlineExceeded) throw error;
    const said = messageOf(error);
    const [, cause = `takes no writes: ${said}`] = causes.find(([sign]) => sign.test(said)) ?? [];
    throw new FarmError(`${subject} ${cause}`);
  }
}
