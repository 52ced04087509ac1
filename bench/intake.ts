// How fast one orchestrator takes outcomes in, and how it grows. The workers here run nothing.

import fs from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { pause } from "../core/condition-variable.ts";
import type { ReportBatch } from "../core/job.ts";
import { withTeardown } from "../core/teardown.ts";
import { connectFarm } from "../proto/grpc/client.ts";
import { BullTickets } from "../queues/bullmq.ts";
import { farmCommand } from "../scripts/lib/farm.ts";
import { temporaryFolder } from "../scripts/lib/files.ts";
import { start } from "../scripts/lib/processes.ts";
import { digestOf } from "../storage/content/digest.ts";
import { type Entry, Manifest } from "../storage/content/manifest.ts";
import { encodeManifest } from "../storage/content/manifest-blobs.ts";
import { send } from "../storage/content/transfer.ts";
import { type Bench, median, report } from "./measure.ts";

const pool = "linux-x64";
const log = "$ vm t/some/folder/a_test_with_a_name_of_the_usual_length.js\n--- exit code 0\n";

function snapshotOf(cases: number): Parameters<typeof send>[0] {
  const sources = new Map<string, Uint8Array>();
  const file = (text: string): Entry => {
    sources.set(digestOf(text), Buffer.from(text));
    return { kind: "file", digest: digestOf(text), size: text.length, executable: true };
  };
  const entries = new Map<string, Entry>([
    [
      "farm.yaml",
      file("suites: { t: { path: t, include: '**/*.js' } }\ntoolchains: { js: { vm: vm } }"),
    ],
    ["vm", file("vm")],
    ["t", { kind: "folder" }],
  ]);
  for (let at = 0; at < cases; at++) {
    entries
      .set(`t/folder${at % 500}`, { kind: "folder" })
      .set(`t/folder${at % 500}/a_test_of_number_${at}.js`, file(`check(${at});`));
  }
  const manifest = encodeManifest(new Manifest(entries));
  return { digest: manifest.digest, sources: new Map([...sources, ...manifest.sources]) };
}

interface Measured {
  seconds: number;
  rate: number;
  megabytes: number;
}

function measure(cases: number): Promise<Measured> {
  return withTeardown(async (teardown) => {
    const data = temporaryFolder(teardown);
    const url = join(data, "redis.sock");
    await start(
      teardown,
      ["redis-server", "--port", "0", "--unixsocket", url, "--save", ""],
      data,
    ).printed(/ready to accept/i);
    const server = start(
      teardown,
      [
        ...farmCommand,
        "orchestrator",
        "--data",
        data,
        "--redis",
        url,
        "--listen",
        "127.0.0.1:0",
        "--http",
        "127.0.0.1:0",
      ],
      data,
    );
    const [, address = ""] = await server.printed(/is at (\S+)/);
    const farm = teardown.own(
      connectFarm(address, fs.readFileSync(join(data, "admin.token"), "utf8").trim()),
    );
    const tickets = teardown.own(await BullTickets.connect({ url }, pino({ level: "silent" })));
    const snapshot = snapshotOf(cases);
    await send(snapshot, farm.content);

    const stopping = new AbortController();
    const { signal } = stopping;
    const times = { first: Infinity, last: 0 };
    const work = async (id: string): Promise<void> => {
      const pools = [{ name: pool, emulated: false, environment: "bench" }];
      const directives = farm.workers
        .register({ id, slots: 64, sandbox: "process", pools }, signal)
        [Symbol.asyncIterator]();
      const { queuePrefix } = (await directives.next()).value;
      const beating = setInterval(() => farm.workers.heartbeat(id, []).catch(() => {}), 2000);
      while (!signal.aborted) {
        const ticket = await tickets.take(queuePrefix, pool);
        const { assignment } = ticket
          ? await farm.workers.claim(id, ticket)
          : await pause(5).then(() => ({ assignment: undefined }));
        if (!assignment) continue;
        times.first = Math.min(times.first, performance.now());
        const executions = [
          { outcome: "Pass" as const, times: 1, timeMs: 4, peakMemoryKb: 2000, log },
        ];
        const batch: ReportBatch = {
          lease: assignment.lease,
          returned: [],
          end: {},
          reports: assignment.shard?.tasks.map((task) => ({ taskId: task.id, executions })) ?? [],
        };
        await farm.workers.report(
          (async function* () {
            yield batch;
          })(),
          new AbortController().signal,
        );
        times.last = performance.now();
      }
      clearInterval(beating);
    };
    const workers = ["a", "b", "c", "d"].map(work);
    while ((await farm.runs.listWorkers()).length < workers.length) await pause(20);

    const started = performance.now();
    const targets = [{ configuration: "js-linux-x64", selectors: [], vm: { path: "vm" } }];
    let run = await farm.runs.submit({
      kind: "try",
      targets,
      tests: [],
      source: snapshot.digest,
      host: { system: "linux", machine: "x64" },
      review: "bench",
      reproduceFlags: [],
    });
    for await (const next of farm.runs.watch(run.id, signal)) run = next;
    const seconds = (performance.now() - started) / 1000;
    stopping.abort();
    await Promise.all(workers);
    if (run.state !== "green" || run.done !== cases) throw new Error(JSON.stringify(run));
    const peak = /VmHWM:\s*(\d+)/.exec(
      fs.readFileSync(`/proc/${server.child.pid}/status`, "utf8"),
    )?.[1];
    return {
      seconds,
      rate: (1000 * cases) / (times.last - times.first),
      megabytes: Number(peak) / 1000,
    };
  });
}

async function medians(cases: number, rounds: number): Promise<Measured> {
  const all: Measured[] = [];
  for (let round = 0; round < rounds; round++) all.push(await measure(cases));
  const of = (figure: keyof Measured): number => median(all.map((each) => each[figure]));
  return { seconds: of("seconds"), rate: of("rate"), megabytes: of("megabytes") };
}

export const intake: Bench = async ({ rounds }) => {
  const [small, large] = [await medians(25_000, rounds), await medians(250_000, rounds)];
  for (const [cases, { seconds, rate, megabytes }] of [
    ["25,000", small],
    ["250,000", large],
  ] as const) {
    report(
      `${cases} cases, submission to verdict`,
      `${seconds.toFixed(1)} s, ${megabytes.toFixed(0)} MB; ${Math.round(rate)} outcomes a second`,
    );
  }
  report(
    "growth",
    `${(large.seconds / small.seconds).toFixed(1)}× the time, ${(large.megabytes / small.megabytes).toFixed(1)}× the memory`,
  );
};
