// Gauges are read from the database and the scheduler, never counted up, so a restart leaves them right.

import fs from "node:fs";
import { Gauge, type Registry } from "prom-client";
import { distinct, sum } from "../../shared/collections/groups.ts";
import { failedBuildsOfMain } from "../history/views/failed-builds.ts";
import type { Member } from "../scheduling/member.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import type { SuiteCount } from "../store/tables/tallies.ts";
import { type AddGauge, addFlakeGauges, type Sample } from "./flake-gauges.ts";
import type { Labels } from "./labels.ts";

/** Returns a function that must be called before each scrape. */
export function addGauges(
  registry: Registry,
  { store, scheduler, queues, trybot, notices }: Orchestrator,
  labels: Labels,
  data: string,
): () => void {
  const { settings, tallies } = store;
  const gauge: AddGauge = (name, help, labelNames, read) => {
    const collect = function (this: Gauge): void {
      this.reset();
      for (const sample of read()) this.inc(...sample);
    };
    new Gauge({ name: `farm_${name}`, help, labelNames, registers: [registry], collect });
  };
  const bySuite = ["configuration", "suite"];
  const counted = (counts: SuiteCount[]): Sample[] =>
    counts.map(([configuration, name, value]) => [labels.ofCase(configuration, name), value]);

  let failing = { version: "", samples: [] as Sample[] };
  gauge("active_failures", "Cases that fail on main, known failures too.", bySuite, () => {
    // This query alone grows with the table of statuses, so it runs only when history has moved.
    const version = settings.historyVersion() ?? "0";
    if (version !== failing.version)
      failing = { version, samples: counted(tallies.failuresBySuite()) };
    return failing.samples;
  });
  gauge("unapproved_failures", "Changes that keep recorded runs red.", bySuite, () =>
    counted(tallies.unapprovedBySuite()),
  );
  gauge("flakes", "Tests that count as flaky.", bySuite, () => counted(tallies.flakesBySuite()));
  const readFlakes = addFlakeGauges(gauge, store, labels);
  gauge("failed_builds", "1 while main does not build.", ["configuration"], () => {
    const failed = failedBuildsOfMain(store);
    return distinct([...store.configurations.names(), ...failed.keys()]).map((name) => [
      { configuration: labels.ofConfiguration(name) },
      failed.has(name) ? 1 : 0,
    ]);
  });
  gauge(
    "slowdowns",
    "Tests that have become much slower on main.",
    ["configuration", "accepted"],
    () => {
      const none = store.configurations
        .names()
        .map((configuration) => ({ configuration, isAccepted: 0, count: 0 }));
      return [...none, ...store.slowdowns.lastingCounts()].map(
        ({ configuration, isAccepted, count }) => [
          {
            configuration: labels.ofConfiguration(configuration),
            accepted: String(Boolean(isAccepted)),
          },
          count,
        ],
      );
    },
  );

  const perPool = (value: (member: Member, emulated: boolean) => Sample): Sample[] =>
    [...scheduler.members.values()].flatMap((member) =>
      member.pools.map(({ name, emulated }): Sample => {
        const [more, amount] = value(member, emulated);
        return [{ pool: labels.ofPool(name), ...more }, amount];
      }),
    );
  gauge("workers", "Workers that take jobs.", ["pool", "emulated"], () =>
    perPool((member, emulated) => [
      { emulated: String(emulated) },
      member.setAside || member.trouble ? 0 : 1,
    ]),
  );
  gauge("slots", "Slots of the pool's workers. Pools share them.", ["pool"], () =>
    perPool(({ slots }) => [{}, slots]),
  );
  gauge("busy_slots", "Those of them that have a task.", ["pool"], () =>
    perPool((member) => [{}, Math.min(member.slots, scheduler.loadOf(member))]),
  );
  gauge("queue_tasks", "Cases and builds that wait for a worker.", ["pool"], () => [
    ...perPool(() => [{}, 0]),
    ...[...scheduler.waitingTasks()].map(
      ([pool, tasks]): Sample => [{ pool: labels.ofPool(pool) }, tasks],
    ),
  ]);
  gauge("redis_up", "1 while Redis takes writes.", [], () => [[{}, queues.trouble() ? 0 : 1]]);
  gauge("watcher_up", "0 while the farm cannot fetch, record or try its repository.", [], () => [
    [{}, trybot?.state().troubles.length ? 0 : 1],
  ]);
  gauge(
    "undelivered_verdicts",
    "Statuses, votes and comments that the forge has not taken.",
    [],
    () => [[{}, trybot?.state().undeliveredCount ?? 0]],
  );
  gauge("undelivered_notices", "Notices that wait for a channel that keeps failing.", [], () => [
    [{}, sum((notices?.troubles() ?? []).map(({ waiting }) => waiting))],
  ]);
  gauge("disk_free_ratio", "The free share of the data folder's disk.", [], () => {
    const { bavail, blocks } = fs.statfsSync(data);
    return [[{}, bavail / blocks]];
  });
  return readFlakes;
}
