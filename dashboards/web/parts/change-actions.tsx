// Approve, revoke, comment, pin and bisect, for one group of changes or for several.

import type { ReactNode } from "react";
import { sum } from "../../../shared/collections/groups.ts";
import { type Change, type ChangeGroup, shortHash } from "../../../shared/history/history.ts";
import { isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import { count } from "../../../shared/text/text.ts";
import { useAction, useList } from "../data/api.ts";
import { DecisionDialog } from "./action-dialog.tsx";
import { ErrorMessage } from "./layout.tsx";
import { useHasRole } from "./permission.tsx";

interface Props {
  groups: ChangeGroup[];
  /** Limits the actions to these members of a single group. */
  only?: Change[];
  onDone?(): void;
}

export function ChangeActions({ groups, only, onDone }: Props): ReactNode {
  const [mayApprove, maySubmit] = [useHasRole("approve"), useHasRole("submit")];
  const bisecting = useAction("/bisections");
  const choice = only
    ? { ids: only.map(({ id }) => id) }
    : { groups: groups.map(({ first }) => first.id) };
  const size = only?.length ?? sum(groups.map((group) => group.size));
  const unapproved =
    only?.filter(({ approval }) => !approval).length ??
    sum(groups.map((group) => group.unapproved));
  const isOnlyBuilds = groups.every(({ first }) => isBrokenBuild(first.name, first.after));
  const hasSuspects = groups.every(({ first }) => first.blame.size > 1);
  const decision = (label: string, children?: ReactNode): ReactNode => (
    <DecisionDialog
      label={label}
      primary={label === "Approve"}
      subject={count(size, "change")}
      action={label.toLowerCase() as "approve"}
      choice={choice}
      onDone={onDone}
    >
      {children}
    </DecisionDialog>
  );
  return (
    <div className="row">
      {mayApprove && unapproved > 0 && !isOnlyBuilds && decision("Approve")}
      {mayApprove && unapproved < size && decision("Revoke")}
      {(mayApprove || maySubmit) && decision("Comment")}
      {mayApprove && hasSuspects && decision("Pin", <CulpritPicker groups={groups} />)}
      {maySubmit && hasSuspects && (
        <button
          type="button"
          disabled={bisecting.isSuccess}
          onClick={() => bisecting.mutate({ choice })}
        >
          {bisecting.isSuccess ? "Bisection started" : "Bisect"}
        </button>
      )}
      <ErrorMessage error={bisecting.error} />
    </div>
  );
}

/** The feed lists only the newest commits of a blamelist, so the whole list is fetched here. */
function CulpritPicker({ groups }: { groups: ChangeGroup[] }): ReactNode {
  const [{ first }] = groups as [ChangeGroup];
  const [whole = first] = useList<Change>(`/changes/${first.id}`, "changes", { limit: 1 }, false);
  return (
    <label>
      Commit{" "}
      <select name="commit">
        {whole.blame.commits.map(({ hash, subject }) => (
          <option key={hash} value={hash}>
            {shortHash(hash)} {subject}
          </option>
        ))}
      </select>
    </label>
  );
}
