import { type ReactNode, useEffect, useState } from "react";
import { groupBy } from "../../../shared/collections/groups.ts";
import type { BuildLogPiece } from "../../../shared/jobs/build.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { useApi } from "../data/api.ts";
import { Log } from "./log.tsx";

/** More would make the page slow. `farm log --build` has it all. */
const shownLength = 200_000;

/** It asks only for what has come since it last looked. */
export function BuildLogs({ run }: { run: Run }): ReactNode {
  const [pieces, setPieces] = useState<BuildLogPiece[]>([]);
  const after = pieces.at(-1)?.id ?? 0;
  const isBehind = after < (run.buildLogEnd ?? 0);
  const { data, error } = useApi<{ pieces: BuildLogPiece[] }>(
    `/runs/${run.id}/build-log`,
    { after },
    isBehind && 500,
  );
  useEffect(() => {
    if (data?.pieces.some(({ id }) => id > after))
      setPieces((earlier) => [...earlier.filter(({ id }) => id <= after), ...data.pieces]);
  }, [data, after]);
  return (
    <>
      <h2>Builds</h2>
      {error && (
        <p className="error" role="alert">
          {error.message}
        </p>
      )}
      {[...groupBy(pieces, ({ configuration }) => configuration)].map(([configuration, own]) => (
        <details key={configuration} open={run.state === "building" || undefined}>
          <summary>{configuration}</summary>
          <Log
            text={own
              .map(({ text }) => text)
              .join("")
              .slice(-shownLength)}
          />
        </details>
      ))}
    </>
  );
}
