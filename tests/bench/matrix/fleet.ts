// Workers that run nothing, on real gRPC: node fleet.js SETTINGS, in JSON.

import { pino } from "pino";
import { connectFarm } from "../../../proto/grpc/client.ts";
import type { Directive } from "../../../shared/api/ports.ts";
import { ConditionVariable, pause } from "../../../shared/async/condition-variable.ts";
import { sum } from "../../../shared/collections/groups.ts";
import type { Task, TaskReport, WorkerInfo } from "../../../shared/jobs/job.ts";
import type { Reads } from "../../../shared/jobs/reads.ts";
import { stayRegistered } from "../../../worker/registration.ts";
import { pools } from "./project.ts";

export interface FleetSettings {
  address: string;
  token: string;
  workers: number;
  slots: number;
  /** Whether a shard takes as long as its tasks say that they took. */
  waits?: boolean;
  /** Whether each case says what it read, as it does on a real worker, and so goes into the cache. */
  reads?: boolean;
}

const settings: FleetSettings = JSON.parse(process.argv[2] ?? "");
const log = pino({ level: "silent" });
const { signal } = new AbortController();

const common = Array.from({ length: 20 }, (_, at) => ({
  name: `/usr/lib/x86_64-linux-gnu/library${at}.so`,
  state: `file 644 ${String(at).padStart(40, "a")}`,
}));

/** Tests take half a second on average. */
function reportOf({ id, steps }: Task): TaskReport {
  const argv = steps.at(-1)?.argv ?? [];
  const file = argv.at(-1) ?? "";
  const fails = file.includes("/fails_");
  const ending = fails ? "--- stderr\nExpect.equals fails.\n--- exit code 255" : "--- exit code 0";
  const noise = Math.imul(id, 0x9e3779b1) >>> 16;
  const execution = {
    outcome: fails ? ("RuntimeError" as const) : ("Pass" as const),
    times: 1,
    timeMs: 100 + (noise % 800),
    peakMemoryKb: 60_000 + 4 * (noise % 5000),
    log: `$ dart ${argv.slice(1).join(" ")}\n${ending}\n`,
  };
  const own = { name: `root:${file}`, state: `file 755 ${"b".repeat(40)}` };
  const reads: Reads | undefined = settings.reads
    ? { seen: [...common, own], written: [], sought: [] }
    : undefined;
  return { taskId: id, executions: [execution], reads };
}

async function work(id: string): Promise<void> {
  const { workers: api } = connectFarm(settings.address, settings.token);
  const info: WorkerInfo = {
    id,
    slots: settings.slots,
    sandbox: "process",
    pools: pools.map((name) => ({ name, emulated: false, environment: "bench" })),
  };
  const nudged = new ConditionVariable();
  const leases = new Set<string>();
  let directive: Directive | undefined;
  const obey = (next: Directive): void => {
    directive = next;
    nudged.notifyAll();
  };
  await stayRegistered(
    api,
    {
      info,
      leases: () => [...leases],
      checkHealth: () => undefined,
      onDirective: obey,
      disconnected() {},
    },
    signal,
    log,
  );
  for (;;) {
    const assignment = directive?.pools.length ? await api.take(id) : undefined;
    if (!assignment) {
      await nudged.wait(1000);
      continue;
    }
    const { lease, shard } = assignment;
    leases.add(lease);
    const reports = shard?.tasks.map(reportOf) ?? [];
    const busyMs = sum(reports.map(({ executions }) => executions[0]?.timeMs ?? 0));
    if (settings.waits) await pause(busyMs / settings.slots);
    const batches = (async function* () {
      yield { lease, reports, returned: [], end: {} };
    })();
    await api.report(batches, new AbortController().signal);
    leases.delete(lease);
  }
}

for (let at = 0; at < settings.workers; at++) {
  void work(`worker-${at}`);
  await pause(3);
}
