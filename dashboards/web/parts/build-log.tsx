import { type ReactNode, useEffect, useState } from "react";
import { groupBy } from "../../../shared/collections/groups.ts";
import type { BuildLogPiece } from "../../../shared/jobs/build.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { number } from "../../../shared/text/text.ts";
import { useApi } from "../data/api.ts";
import { Badge } from "./badges.tsx";
import { Command } from "./command.tsx";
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
      {[...groupBy(pieces, ({ configuration }) => configuration)].map(([configuration, same]) => {
        const whole = same.map(({ text }) => text).join("");
        const hasFailed = run.failedBuilds?.some((each) => each.configuration === configuration);
        return (
          <details key={configuration} open={run.state === "building" || undefined}>
            <summary>
              {configuration} {hasFailed && <Badge tone="bad">failed</Badge>}
            </summary>
            {whole.length > shownLength && (
              <p className="muted">
                The first {number(whole.length - shownLength)} characters are not shown.{" "}
                <Command verb="log" operands={[run.id]} flags={["--build"]} /> prints them all.
              </p>
            )}
            <Log text={whole.slice(-shownLength)} />
          </details>
        );
      })}
    </>
  );
}
