// Keeps a worker registered: one open stream, heartbeats, and a new stream whenever it breaks.

import { type Directive, heartbeatMs, type WorkerApi } from "../shared/api/ports.ts";
import { pause } from "../shared/async/condition-variable.ts";
import { scaledWait } from "../shared/async/wait-scale.ts";
import { FarmError, messageOf } from "../shared/errors/errors.ts";
import type { Log } from "../shared/errors/log.ts";
import type { WorkerInfo } from "../shared/jobs/job.ts";

export interface Registrant {
  info: WorkerInfo;
  leases(): string[];
  /** Says why the worker can take no job at present, if so. */
  checkHealth(): string | undefined;
  onDirective(directive: Directive): void;
  /** The orchestrator has forgotten this worker's leases. */
  disconnected(): void;
}

/**
 * Resolves once registered. Only a failure of that first attempt is thrown, because it most
 * likely means a wrong address or token. Later ones are retried until the signal aborts.
 */
export function stayRegistered(
  api: WorkerApi,
  worker: Registrant,
  signal: AbortSignal,
  log: Log,
): Promise<void> {
  return new Promise((resolve, reject) => {
    let state: "new" | "registered" | "lost" = "new";
    const onDirective = (directive: Directive): void => {
      if (state !== "registered") log.info({ ...worker.info }, "registered");
      state = "registered";
      worker.onDirective(directive);
      resolve();
    };
    const loop = async (): Promise<void> => {
      while (!signal.aborted) {
        const cause = await registerOnce(api, worker, signal, onDirective);
        if (state === "new") return reject(cause);
        if (signal.aborted) return;
        if (state === "registered")
          log.warn({ cause: messageOf(cause) }, "lost the farm; retrying");
        state = "lost";
        worker.disconnected();
        await pause(500, signal);
      }
    };
    loop().catch(reject);
  });
}

/** Holds one registration until it ends, and returns the reason for that end. */
async function registerOnce(
  api: WorkerApi,
  worker: Registrant,
  signal: AbortSignal,
  onDirective: (directive: Directive) => void,
): Promise<unknown> {
  const ending = new AbortController();
  const end = (reason: unknown): void => ending.abort(reason);
  signal.addEventListener("abort", end);
  const beat = setInterval(
    () => api.heartbeat(worker.info.id, worker.leases(), worker.checkHealth()).catch(end),
    scaledWait(heartbeatMs),
  );
  try {
    for await (const directive of api.register(worker.info, ending.signal)) onDirective(directive);
    return ending.signal.reason ?? new FarmError("The orchestrator ended the registration.");
  } catch (error) {
    return error;
  } finally {
    clearInterval(beat);
    signal.removeEventListener("abort", end);
    ending.abort();
  }
}
