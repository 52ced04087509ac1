// What opens under a card of changes: the log, the bisection, the suspects, each test, and the decisions.

import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Change, ChangeGroup, Decision } from "../../../shared/history/history.ts";
import { count, number } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { useList, usePages } from "../data/api.ts";
import { testPage } from "../data/location.ts";
import { GroundWithEvidence } from "./badges.tsx";
import { Bisection } from "./bisection.tsx";
import { ChangeActions } from "./change-actions.tsx";
import { Differences } from "./difference.tsx";
import { CommitLink } from "./forge.tsx";
import { Loaded, ShowMore } from "./layout.tsx";
import { Log } from "./log.tsx";

const shownSuspects = 100;

type Props = { group: ChangeGroup; isLogShown: boolean };

export function GroupDetails({ group, isLogShown }: Props): ReactNode {
  const { first, size, wholeSize = size } = group;
  const members = usePages<Change>(`/changes/${first.id}`, "changes", { limit: 50 });
  const decisions = useList<Decision>("/decisions", "decisions", { changeId: first.id });
  const [ids, setIds] = useState<number[]>([]);
  const only = members.items.filter(({ id }) => ids.includes(id));
  const suspects = members.items[0]?.blame.commits.slice(0, shownSuspects) ?? [];
  return (
    <Loaded state={members}>
      <Differences log={first.log ?? ""} />
      {!isLogShown && <Log text={first.log ?? ""} />}
      <Bisection change={first} />
      {suspects.length > 1 && (
        <>
          <strong>Suspect commits</strong>
          <ul className="plain-list" aria-label="Suspect commits">
            {suspects.map(({ hash, subject, author }) => (
              <li key={hash}>
                <CommitLink hash={hash} /> {subject} <span className="muted">{author}</span>
              </li>
            ))}
            {first.blame.size > suspects.length && (
              <li className="muted">and {number(first.blame.size - suspects.length)} older ones</li>
            )}
          </ul>
        </>
      )}
      {wholeSize > 1 && (
        <>
          <strong>All {count(wholeSize, "test")} that changed in this way</strong>
          <ul className="plain-list" aria-label="Tests">
            {members.items.map((change) => (
              <li key={change.id}>
                <input
                  type="checkbox"
                  aria-label={`Select ${change.name}`}
                  checked={ids.includes(change.id)}
                  onChange={({ target }) =>
                    setIds(
                      target.checked ? [...ids, change.id] : ids.filter((id) => id !== change.id),
                    )
                  }
                />{" "}
                <Link href={testPage(change.name)}>{change.name}</Link>{" "}
                <GroundWithEvidence {...change} />
              </li>
            ))}
          </ul>
          <ShowMore load={members.loadMore} />
        </>
      )}
      {only.length > 0 && <ChangeActions groups={[group]} only={only} onDone={() => setIds([])} />}
      <DecisionList decisions={decisions} />
    </Loaded>
  );
}

const pastTenses: Record<string, string> = {
  approve: "approved",
  revoke: "revoked the approval",
  comment: "commented",
  pin: "pinned the culprit",
  narrow: "narrowed the suspect commits",
  mark: "marked it as flaky",
  unmark: "took the flaky mark off",
  issue: "filed an issue",
  revert: "opened the revert",
};

export function DecisionList({ decisions }: { decisions: Decision[] }): ReactNode {
  if (decisions.length === 0) return null;
  return (
    <ul className="plain-list" aria-label="Decisions">
      {decisions.map(({ id, at, who, action, reason, review }) => (
        <li key={id}>
          <span className="muted">{timestamp(at)}</span> <strong>{who}</strong>{" "}
          {pastTenses[action] ?? action}
          {review && ` in ${review}`}: {reason}
        </li>
      ))}
    </ul>
  );
}
