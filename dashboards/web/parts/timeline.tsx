// A run's builds, tests and reruns on its workers, over time.

import type { ReactNode } from "react";
import { groupBy, sum } from "../../../shared/collections/groups.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { count } from "../../../shared/text/text.ts";
import { duration } from "../../../shared/views/describe.ts";
import type { Shard } from "../../../shared/views/views.ts";
import { useApi } from "../data/api.ts";
import { useNow } from "../data/connection.ts";
import { Empty, Loaded } from "./layout.tsx";
import "./timing.css";

/** An earlier version of the farm did not store what a shard was for. */
const kindNames = { build: "Builds", tests: "Tests", reruns: "Reruns", unknown: "Builds or tests" };

function describeShard({ shard, kind, tasks, fault }: Shard, tookMs: number): string {
  const noun = kind === undefined ? "task" : kind === "tests" ? "test" : "rerun";
  const what = kind === "build" ? "a build" : count(tasks, noun);
  return `${shard}: ${what}, ${duration(tookMs)}${fault ? `. ${fault}` : ""}`;
}

/** Shards that overlap on one worker go on separate tracks. */
function tracksOf(shards: Shard[]): Shard[][] {
  const tracks: Shard[][] = [];
  for (const shard of shards) {
    const free = tracks.find((track) => (track.at(-1)?.endedAt ?? Infinity) <= shard.startedAt);
    if (free) free.push(shard);
    else tracks.push([shard]);
  }
  return tracks;
}

export function Timeline({ run }: { run: Run }): ReactNode {
  const everyMs = run.finishedAt ? false : 1000;
  const state = useApi<{ shards: Shard[] }>(`/runs/${run.id}/shards`, undefined, everyMs);
  const now = useNow();
  const end = run.finishedAt ?? now;
  const share = (ms: number): string => `${(100 * ms) / Math.max(1, end - run.createdAt)}%`;
  const lengthOf = ({ startedAt, endedAt = end }: Shard): number => endedAt - startedAt;
  const barOf = (shard: Shard): ReactNode => (
    <span
      key={shard.shard}
      className={`shard ${shard.fault ? "faulty" : (shard.kind ?? "unknown")}`}
      style={{ left: share(shard.startedAt - run.createdAt), width: share(lengthOf(shard)) }}
      title={describeShard(shard, lengthOf(shard))}
    />
  );
  const byKind = groupBy(state.data?.shards ?? [], ({ kind }) => kind ?? ("unknown" as const));
  const workers = [...groupBy(state.data?.shards ?? [], ({ worker }) => worker)];
  if (state.data && workers.length === 0)
    return (
      <Loaded state={state}>
        <Empty>
          No worker has worked on this run{run.cached > 0 && ": its results came from the cache"}.
        </Empty>
      </Loaded>
    );
  return (
    <Loaded state={state}>
      <div className="card timeline">
        <div className="row">
          {[...byKind].map(([kind, shards]) => (
            <span key={kind}>
              <span className="key" aria-hidden="true">
                <span className={`shard ${kind}`} />
              </span>
              {kindNames[kind]} <span className="muted">{duration(sum(shards.map(lengthOf)))}</span>
            </span>
          ))}
        </div>
        {workers.map(([worker, shards]) => {
          const faults = shards.filter(({ fault }) => fault).length;
          const summary = `${count(shards.length, "job")}, ${count(sum(shards.map(({ tasks }) => tasks)), "task")}${faults ? `, ${faults} retried` : ""}`;
          return (
            <div key={worker} className="lane">
              <div>
                {worker}
                <div className="muted">{summary}</div>
              </div>
              <div role="img" aria-label={summary}>
                {tracksOf(shards).map((track) => (
                  <div key={track[0]?.shard} className="track">
                    {track.map(barOf)}
                  </div>
                ))}
              </div>
            </div>
          );
        })}
        <div className="lane muted">
          <span />
          <div className="row">
            <span>0 s</span>
            <span className="push">{duration(end - run.createdAt)}</span>
          </div>
        </div>
      </div>
    </Loaded>
  );
}
