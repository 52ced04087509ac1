// Links to a run's VMs, and to the files that its failing tests left.

import type { ReactNode } from "react";
import type { ArtifactGroup } from "../../../shared/api/repro.ts";
import { isFinished, type Run } from "../../../shared/runs/run.ts";
import { count } from "../../../shared/text/text.ts";
import { describeSize } from "../../../shared/views/sizes.ts";
import { useApi, useList, withQuery } from "../data/api.ts";
import { Command } from "./command.tsx";
import { ErrorMessage } from "./layout.tsx";

/** More groups would make the page long. Each test's own are beside its log. */
const mostShown = 50;

export function RunDownloads({ run }: { run: Run }): ReactNode {
  const everyMs = !isFinished(run.state) && 10_000;
  const path = `/runs/${run.id}/artifacts`;
  const { data, error } = useApi<{ artifacts: ArtifactGroup[] }>(path, undefined, everyMs);
  const groups = data?.artifacts ?? [];
  if (groups.length === 0 && !error) return null;
  return (
    <>
      <h2>Files</h2>
      <ErrorMessage error={error} />
      {groups.slice(0, mostShown).map((group) => (
        <details key={`${group.configuration} ${group.name}`}>
          <summary>
            {group.name ?? "The VM"} in {group.configuration}{" "}
            <span className="muted">{describeContent(group)}</span>
          </summary>
          <Files runId={run.id} group={group} />
        </details>
      ))}
      <p className="muted">
        {groups.length > mostShown && `${groups.length - mostShown} more are not shown. `}
        <Command verb="artifacts" operands={[run.id]} /> fetches them all.
      </p>
    </>
  );
}

export type ResultKey = { runId: number; name: string; configuration: string };

export function TestDownloads({ runId, name, configuration }: ResultKey): ReactNode {
  const groups = useList<ArtifactGroup>(`/runs/${runId}/artifacts`, "artifacts", { name }, false);
  const group = groups.find((each) => each.name && each.configuration === configuration);
  return (
    group && (
      <div>
        <span className="muted">The files that it left</span>
        <Files runId={runId} group={group} />
      </div>
    )
  );
}

function describeContent({ fileCount, bytes }: ArtifactGroup): string {
  return fileCount > 0
    ? `${count(fileCount, "file")}, ${describeSize(bytes)}`
    : "nothing to download";
}

function Files({ runId, group }: { runId: number; group: ArtifactGroup }): ReactNode {
  const { configuration, name, files, fileCount, notes } = group;
  const addressOf = (path: string): string =>
    withQuery(`/api/runs/${runId}/artifact`, { configuration, name, path });
  return (
    <ul>
      {files.map(({ path, bytes }) => (
        <li key={path}>
          <a href={addressOf(path)} download>
            {path}
          </a>{" "}
          <span className="muted">{describeSize(bytes)}</span>
        </li>
      ))}
      {fileCount > files.length && (
        <li>
          {count(fileCount - files.length, "more file")}, which <code>farm artifacts</code> fetches
        </li>
      )}
      {notes.map((note) => (
        <li key={note}>{note}</li>
      ))}
    </ul>
  );
}
