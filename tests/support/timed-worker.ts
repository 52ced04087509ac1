// A real worker whose tests take no time, and are reported with the time that they print.

import { join } from "node:path";
import { connectFarm } from "../../proto/grpc/client.ts";
import { BlobStore } from "../../shared/content/blob-store.ts";
import { startWorker } from "../../worker/start-worker.ts";
import { cleanUp, owned } from "./cleanup.ts";
import { tempFolder } from "./files.ts";
import { feature } from "./team.ts";

export const takes = (name, ms) => feature(name, `echo took ${ms}`);

const silent = { debug() {}, info() {}, warn() {}, error() {}, child: () => silent };

/** `timeOf` may be replaced, to make the worker slow or noisy. `attempts` lists the printed times. */
export async function addTimedWorker({ env }, id = "timed") {
  const farm = owned(connectFarm(env.FARM_ADDRESS, env.FARM_TOKEN.trim()));
  const timed = { id, attempts: [], timeOf: (ms) => ms, stop: undefined };
  async function* withPrintedTimes(batches) {
    for await (const batch of batches) {
      for (const execution of batch.reports.flatMap(({ executions }) => executions)) {
        const ms = Number(/^took (\d+)/m.exec(execution.log)?.[1] ?? 1);
        timed.attempts.push(ms);
        execution.timeMs = Math.round(await timed.timeOf(ms));
      }
      yield batch;
    }
  }
  const report = (batches, signal) => farm.workers.report(withPrintedTimes(batches), signal);
  const folder = tempFolder();
  const worker = await startWorker({
    id,
    folder,
    slots: 1,
    sandbox: "process",
    farm: { content: farm.content, workers: { ...farm.workers, report } },
    blobs: owned(new BlobStore(join(folder, "blobs"))),
    log: silent,
  });
  let stopped;
  timed.stop = () => (stopped ??= worker.stop());
  cleanUp(timed.stop);
  return timed;
}
