// Approve, revoke, comment, pin and bisect, for one group of changes or for several.

import type { ReactNode } from "react";
import { sum } from "../../../shared/collections/groups.ts";
import { type Change, type ChangeGroup, shortHash } from "../../../shared/history/history.ts";
import { count } from "../../../shared/text/text.ts";
import { useAction, useApi } from "../data/api.ts";
import { Ask } from "./ask.tsx";
import { Failure } from "./layout.tsx";
import { useMay } from "./permission.tsx";

/** `only` limits it to some members of a single group. */
export function ChangeActions({
  groups,
  only,
  onDone,
}: {
  groups: ChangeGroup[];
  only?: Change[];
  onDone?(): void;
}): ReactNode {
  const [mayApprove, maySubmit] = [useMay("approve"), useMay("submit")];
  const bisecting = useAction("/bisections");
  const choice = only
    ? { ids: only.map(({ id }) => id) }
    : { groups: groups.map(({ first }) => first.id) };
  const size = only?.length ?? sum(groups.map((group) => group.size));
  const unapproved =
    only?.filter(({ approval }) => !approval).length ??
    sum(groups.map((group) => group.unapproved));
  const isOpen = groups.every(({ first }) => first.blame.size > 1);
  const ask = (label: string, children?: ReactNode): ReactNode => (
    <Ask
      label={label}
      primary={label === "Approve"}
      subject={count(size, "change")}
      path="/decisions"
      onDone={onDone}
      body={(reason, form) => ({
        action: label.toLowerCase(),
        choice,
        reason,
        commit: form.get("commit") ?? undefined,
      })}
    >
      {children}
    </Ask>
  );
  return (
    <div className="row">
      {mayApprove && unapproved > 0 && ask("Approve")}
      {mayApprove && unapproved < size && ask("Revoke")}
      {(mayApprove || maySubmit) && ask("Comment")}
      {(mayApprove || maySubmit) && isOpen && ask("Pin", <Culprits groups={groups} />)}
      {maySubmit && isOpen && (
        <button
          type="button"
          disabled={bisecting.isSuccess}
          onClick={() => bisecting.mutate({ choice })}
        >
          {bisecting.isSuccess ? "Bisection started" : "Bisect"}
        </button>
      )}
      <Failure of={bisecting} />
    </div>
  );
}

/** The feed lists only the newest commits of a blamelist, so the whole of it is fetched here. */
function Culprits({ groups }: { groups: ChangeGroup[] }): ReactNode {
  const [{ first }] = groups as [ChangeGroup];
  const whole =
    useApi<{ changes: Change[] }>(`/changes/${first.id}`, { limit: 1 }, false).data?.changes[0] ??
    first;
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
