import { type ReactNode, useEffect, useState } from "react";
import { groupBy } from "../../../shared/collections/groups.ts";
import type { BuildLogPiece } from "../../../shared/jobs/build.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { useApi } from "../data/api.ts";
import { ErrorMessage } from "./layout.tsx";
import { Log } from "./log.tsx";

/** A longer log would make the page slow. `farm log --build` prints all of it. */
const shownLength = 200_000;

/** Each request asks only for the pieces that have come since the last one. */
export function BuildLogs({ run }: { run: Run }): ReactNode {
  const [pieces, setPieces] = useState<BuildLogPiece[]>([]);
  const after = pieces.at(-1)?.id ?? 0;
  const isBehind = after < (run.buildLogEnd ?? 0);
  const path = `/runs/${run.id}/build-log`;
  const { data, error } = useApi<{ pieces: BuildLogPiece[] }>(path, { after }, isBehind && 500);
  useEffect(() => {
    if (data?.pieces.some(({ id }) => id > after))
      setPieces((earlier) => [...earlier.filter(({ id }) => id <= after), ...data.pieces]);
  }, [data, after]);
  return (
    <>
      <h2>Builds</h2>
      <ErrorMessage error={error} />
      {[...groupBy(pieces, ({ configuration }) => configuration)].map(([configuration, same]) => (
        <details key={configuration} open={run.state === "building" || undefined}>
          <summary>{configuration}</summary>
          <Log
            text={same
              .map(({ text }) => text)
              .join("")
              .slice(-shownLength)}
          />
        </details>
      ))}
    </>
  );
}
