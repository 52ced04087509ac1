// Files the issue about a change or a flake, and opens its culprit's revert. Once either exists, its link is shown.

import type { ReactNode } from "react";
import type { TrybotRequest, TrybotState } from "../../../shared/api/trybot.ts";
import { culpritOfFlake, type FlakeView } from "../../../shared/history/flake-past.ts";
import type { ForgeLink, Opened } from "../../../shared/history/forge-link.ts";
import {
  type ChangeGroup,
  type Commit,
  culpritOfChange,
  isFailure,
  shortHash,
} from "../../../shared/history/history.ts";
import { describeOpened } from "../../../shared/views/describe-follow-up.ts";
import { useApi } from "../data/api.ts";
import { ActionButton } from "./action-button.tsx";
import { ActionDialog } from "./action-dialog.tsx";

type Subject = TrybotRequest<"fileIssue">;

const useTrybot = (): TrybotState | undefined =>
  useApi<TrybotState>("/trybot", undefined, 60_000).data;

function Posted({ what, link }: { what: string; link: ForgeLink }): ReactNode {
  return (
    <a href={link.url} rel="noreferrer" title={`Opened for ${link.who}`}>
      {what} #{link.number}
    </a>
  );
}

export function IssueAction({
  subject,
  issue,
}: {
  subject: Subject;
  issue?: ForgeLink;
}): ReactNode {
  const unavailable = useTrybot()?.noIssues;
  if (issue) return <Posted what="Issue" link={issue} />;
  return (
    <ActionButton<Opened>
      label="File an issue"
      needs={["submit", "approve"]}
      unavailable={unavailable}
      path="/issues"
      body={subject}
      done={(opened) => describeOpened("issue", opened)}
    />
  );
}

interface RevertProps {
  subject: Subject;
  culprit?: Commit;
  revert?: ForgeLink;
}

function RevertAction({ subject, culprit, revert }: RevertProps): ReactNode {
  const unavailable = useTrybot()?.noReverts;
  if (revert) return <Posted what="Revert" link={revert} />;
  if (!culprit) return null;
  return (
    <ActionDialog<Opened>
      label="Revert"
      subject={shortHash(culprit.hash)}
      needs={["approve"]}
      unavailable={unavailable}
      path="/reverts"
      body={(reason) => ({ ...subject, reason, commit: culprit.hash })}
      done={(opened) => describeOpened("revert", opened)}
    >
      <p className="chosen">
        {culprit.subject} <span className="muted">{culprit.author}</span>
      </p>
      <p>This opens a review that reverts the whole commit. Somebody must still merge it.</p>
    </ActionDialog>
  );
}

/** A change that has ended keeps its links, and gets no new ones. */
export function ChangeFollowUp({ group, choice }: { group: ChangeGroup } & Subject): ReactNode {
  const { after, issue, revert } = group.first;
  const stands = group.activeCount > 0 && isFailure(after);
  return (
    <>
      {(stands || issue) && <IssueAction subject={{ choice }} issue={issue} />}
      <RevertAction
        subject={{ choice }}
        culprit={stands ? culpritOfChange(group.first) : undefined}
        revert={revert}
      />
    </>
  );
}

export function FlakeFollowUp({ flake }: { flake: FlakeView }): ReactNode {
  const { name, active, issue, revert } = flake;
  return (
    <div className="row">
      <IssueAction subject={{ flake: name }} issue={issue} />
      <RevertAction
        subject={{ flake: name }}
        culprit={active ? culpritOfFlake(flake) : undefined}
        revert={revert}
      />
    </div>
  );
}
