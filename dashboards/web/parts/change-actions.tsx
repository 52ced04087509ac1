// Approve, revoke, comment, pin and bisect, for one group of changes or for several.

import type { ReactNode } from "react";
import { distinct, sum } from "../../../shared/collections/groups.ts";
import {
  type Change,
  type ChangeGroup,
  groupOfOne,
  shortHash,
} from "../../../shared/history/history.ts";
import { cannotApproveBuild, isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import { count, number, someOf } from "../../../shared/text/text.ts";
import { useList } from "../data/api.ts";
import { ActionButton } from "./action-button.tsx";
import { DecisionDialog } from "./action-dialog.tsx";
import { ChangeFollowUp } from "./follow-up.tsx";

interface Props {
  groups: ChangeGroup[];
  /** Limits the actions to these members of a single group. */
  only?: Change[];
  onDone?(): void;
}

/** A group that a filter has cut down is chosen by its changes, so that no unseen one is touched. */
function choiceOf(groups: ChangeGroup[]): { ids: number[]; groups: number[] } {
  return {
    ids: groups.flatMap(({ ids = [] }) => ids),
    groups: groups.filter(({ wholeSize }) => !wholeSize).map(({ first }) => first.id),
  };
}

/** A single change is chosen by its id, whatever else is in its group. */
function groupOf(change: Change): ChangeGroup {
  return { ...groupOfOne(change, []), wholeSize: 1, ids: [change.id] };
}

export function ChangeActions({ groups: given, only, onDone }: Props): ReactNode {
  const groups = only?.map(groupOf) ?? given;
  const choice = choiceOf(groups);
  const size = sum(groups.map((group) => group.size));
  const unapproved = sum(groups.map((group) => group.unapproved));
  const isOnlyBuilds = groups.every(({ first }) => isBrokenBuild(first.name, first.after));
  const hasSuspects = groups.every(({ first }) => first.blame.size > 1);
  const about = (changes: number) => ({
    choice,
    onDone,
    subject: count(changes, "change"),
    children: <Chosen groups={groups} size={size} />,
  });
  return (
    <div className="row">
      {unapproved > 0 && (
        <DecisionDialog
          primary={groups.some(({ activeCount }) => activeCount > 0)}
          label="Approve"
          action="approve"
          unavailable={isOnlyBuilds ? cannotApproveBuild : undefined}
          {...about(unapproved)}
        />
      )}
      {unapproved < size && (
        <DecisionDialog label="Revoke" action="revoke" {...about(size - unapproved)} />
      )}
      <DecisionDialog label="Comment" action="comment" {...about(size)} />
      {hasSuspects && groups[0] && (
        <>
          <DecisionDialog label="Pin the culprit" action="pin" {...about(size)}>
            <CulpritPicker change={groups[0].first} />
          </DecisionDialog>
          <ActionButton
            label="Bisect"
            needs={["submit"]}
            path="/bisections"
            body={{ choice }}
            done="The bisection has started. Its steps appear under the change's details."
          />
        </>
      )}
      {given.length === 1 && groups[0] && <ChangeFollowUp group={groups[0]} choice={choice} />}
    </div>
  );
}

function Chosen({ groups, size }: { groups: ChangeGroup[]; size: number }): ReactNode {
  const names = groups.flatMap((group) => group.names).slice(0, 5);
  const configurations = distinct(groups.flatMap((group) => group.configurations));
  return (
    <p className="chosen">
      {names.join(", ")}
      {size > names.length && ` and ${number(size - names.length)} more`}{" "}
      <span className="muted">in {someOf(configurations, 6)}</span>
    </p>
  );
}

/** The feed lists only the newest suspect commits, so the whole list is fetched here. */
function CulpritPicker({ change }: { change: Change }): ReactNode {
  const [whole = change] = useList<Change>(`/changes/${change.id}`, "changes", { limit: 1 }, false);
  const { pinned } = change.blame;
  const others = whole.blame.commits.filter(({ hash }) => hash !== pinned?.hash);
  const askForCommit = (select: HTMLSelectElement | null): void =>
    select?.setCustomValidity(select.value ? "" : "Choose the commit that brought this change.");
  return (
    <label>
      Commit{" "}
      <select name="commit" ref={askForCommit} onChange={({ target }) => askForCommit(target)}>
        {pinned ? (
          <option value={pinned.hash}>
            {shortHash(pinned.hash)} {pinned.subject} (the culprit now)
          </option>
        ) : (
          <option value="">Choose a suspect commit…</option>
        )}
        {others.map(({ hash, subject }) => (
          <option key={hash} value={hash}>
            {shortHash(hash)} {subject}
          </option>
        ))}
      </select>
    </label>
  );
}
