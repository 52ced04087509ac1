// The orchestrator as workers see it.

import { type Caller, Forbidden, requireRole } from "../../shared/access/roles.ts";
import type { WorkerApi } from "../../shared/api/ports.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Queues } from "../../shared/queues/queues.ts";
import type { Emit } from "../events/events.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";

/** The role `try-worker` implies `worker`, so only the roles that the token was given can tell. */
function isKeptToTries({ roles }: Caller): boolean {
  return !roles.includes("worker") && !roles.includes("admin");
}

export function workerService(
  scheduler: Scheduler,
  queues: Queues,
  caller: Caller,
  emit: Emit,
): WorkerApi {
  const actingAs = (workerId: string): string => {
    requireRole(caller, "worker");
    const owner = scheduler.members.get(workerId)?.owner ?? caller.name;
    if (owner !== caller.name)
      throw new Forbidden(`Worker ${workerId} is registered with another token.`);
    return workerId;
  };
  return {
    async *register(worker, signal, revision) {
      actingAs(worker.id);
      // The token decides, whatever the worker says of itself.
      const member = scheduler.join(
        { ...worker, isTryOnly: isKeptToTries(caller) },
        caller.name,
        revision,
      );
      try {
        yield* member.directives(queues.prefix, signal);
      } finally {
        scheduler.leave(member, "its connection closed");
      }
    },
    heartbeat: async (workerId, leases, trouble) =>
      scheduler.heartbeat(actingAs(workerId), leases, trouble),
    take: async (workerId) => scheduler.take(actingAs(workerId)),
    claim: async (workerId, ticket) => scheduler.claim(actingAs(workerId), ticket),
    answer: async (workerId, question, states) =>
      scheduler.members.get(actingAs(workerId))?.answered(question, states),
    async report(batches) {
      requireRole(caller, "worker");
      let lease: string | undefined;
      let cause = "it ended early";
      try {
        for await (const batch of batches) {
          const holder = scheduler.holderOf(batch.lease);
          // A lease that has ended, or never was, takes no room in the queue.
          if (holder === undefined) continue;
          actingAs(holder);
          lease = batch.lease;
          const arrived = performance.now();
          await scheduler.receive(batch, () => queues.pushOutcomes(batch));
          emit({ type: "BatchRecorded", lagMs: performance.now() - arrived });
        }
      } catch (error) {
        cause = messageOf(error).replace(/\.$/, "");
        throw error;
      } finally {
        // After a proper end the lease is gone already, and this does nothing.
        if (lease !== undefined) scheduler.abandon(lease, `A stream of outcomes broke: ${cause}.`);
      }
    },
  };
}
