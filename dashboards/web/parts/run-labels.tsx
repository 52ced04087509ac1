// A run's state and source, as every page shows them.

import type { ReactNode } from "react";
import type { Run } from "../../../shared/runs/run.ts";
import {
  causedBy,
  describeEdits,
  describeStanding,
  isGreenOnRedBranch,
  type Source,
} from "../../../shared/views/run-reasons.ts";
import { Badge, RunBadge } from "./badges.tsx";
import { CommitLink } from "./forge.tsx";
import "./runs.css";

export function RunStanding({ run }: { run: Run }): ReactNode {
  return (
    <>
      {isGreenOnRedBranch(run) ? (
        <Badge tone="bad">{describeStanding(run)}</Badge>
      ) : (
        <RunBadge state={run.state} ending={run.ending?.kind} note={run.note} />
      )}
      {causedBy(run) && (
        <>
          {" "}
          <strong className="culprit">culprit</strong>
        </>
      )}
    </>
  );
}

const unknownEdits =
  "The version of farm that submitted this did not say whether the tree had uncommitted edits.";

export function RunSource({ commit, uncommitted }: Source): ReactNode {
  if (!commit) return <span className="muted">no commit</span>;
  return (
    <>
      <CommitLink hash={commit} />
      {uncommitted !== 0 && " "}
      {uncommitted !== 0 && (
        <span
          className={uncommitted ? "badge warn" : "muted"}
          title={uncommitted ? undefined : unknownEdits}
        >
          {describeEdits({ commit, uncommitted })}
        </span>
      )}
    </>
  );
}
