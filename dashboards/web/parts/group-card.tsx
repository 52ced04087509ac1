// A card for the changes that have the same suspect commits, results and signature.

import type { ReactNode } from "react";
import { Link } from "wouter";
import {
  type Change,
  type ChangeGroup,
  culpritIn,
  isFailure,
} from "../../../shared/history/history.ts";
import {
  buildName,
  describeBuildChange,
  isBrokenBuild,
} from "../../../shared/runs/broken-build.ts";
import { count, number, someOf } from "../../../shared/text/text.ts";
import { describeBlame } from "../../../shared/views/describe.ts";
import {
  describeApproval,
  describeChangeState,
  reasonOf,
} from "../../../shared/views/describe-results.ts";
import { testPage, useParam } from "../data/location.ts";
import { Badge, GroundBadge, Transition } from "./badges.tsx";
import { ChangeActions } from "./change-actions.tsx";
import { BlameLink } from "./forge.tsx";
import { GroupDetails } from "./group-details.tsx";
import { Log } from "./log.tsx";
import { Owners } from "./owners.tsx";

interface Props {
  group: ChangeGroup;
  /** Limits the card's actions to the group's first change. */
  firstOnly?: boolean;
  selected?: boolean;
  onSelect?(selected: boolean): void;
}

const shownNames = 4;

export function GroupCard({ group, firstOnly, selected, onSelect }: Props): ReactNode {
  const { first, size, wholeSize, unapproved, activeCount } = group;
  const [open, setOpen] = useParam("open");
  const isOpen = open === String(first.id);
  const isBuildBroken = isBrokenBuild(first.name, first.after) && activeCount > 0;
  return (
    <article
      className={`card group ${unapproved > 0 && activeCount > 0 ? "alarming" : ""}`}
      aria-label={`Change ${first.id}`}
    >
      <div className="row">
        {onSelect && (
          <input
            type="checkbox"
            aria-label={`Select change ${first.id}`}
            checked={selected}
            onChange={(event) => onSelect(event.target.checked)}
          />
        )}
        {first.name === buildName ? (
          <strong>{describeBuildChange(first)}</strong>
        ) : (
          <>
            <Transition {...first} hasEnded={describeChangeState(group) !== undefined} />
            <strong>
              {wholeSize ? `${number(size)} of ${count(wholeSize, "test")}` : count(size, "test")}
            </strong>
          </>
        )}
        <Standing group={group} />
        <span className="muted push">
          #{first.id}
          {first.runId && (
            <>
              {" "}
              · <Link href={`/runs/${first.runId}`}>run {first.runId}</Link>
            </>
          )}
        </span>
      </div>
      <Facts group={group} />
      {isBuildBroken && <Log text={first.log ?? ""} />}
      <div className="row">
        <ChangeActions groups={[group]} only={firstOnly ? [first] : undefined} />
        <button
          type="button"
          aria-expanded={isOpen}
          onClick={() => setOpen(isOpen ? "" : String(first.id))}
        >
          {isOpen ? "Hide details" : isBuildBroken ? "Details" : "Details and log"}
        </button>
      </div>
      {isOpen && <GroupDetails group={group} isLogShown={isBuildBroken} />}
    </article>
  );
}

/** Whether the changes still wait for a person. */
function Standing({ group }: { group: ChangeGroup }): ReactNode {
  const { first, unapproved } = group;
  const ended = describeChangeState(group);
  if (ended) return <Badge tone={ended === "fixed" ? "good" : "plain"}>{ended}</Badge>;
  if (isBrokenBuild(first.name, first.after))
    return <Badge tone="bad">needs a fix or a revert</Badge>;
  if (unapproved > 0) return <Badge tone="warn">{describeApproval(group)}</Badge>;
  return first.ground && <GroundBadge {...first} ground={first.ground} />;
}

function titleOf({ after, blame }: Change): string {
  if (culpritIn(blame)) return isFailure(after) ? "Culprit" : "Commit";
  return blame.good && blame.size > 1 ? "Suspects" : "Cause";
}

function Facts({
  group: { first, size, names, configurations, owners = first.owners },
}: {
  group: ChangeGroup;
}): ReactNode {
  const ofFirst = size > 1 && <span className="muted"> (from {first.name})</span>;
  const reason = first.ground && reasonOf(first.ground, first);
  return (
    <dl>
      {first.realMessage && (
        <>
          <dt>Message</dt>
          <dd>
            <code>{first.realMessage}</code>
            {ofFirst}
          </dd>
        </>
      )}
      <dt>{titleOf(first)}</dt>
      <dd>
        {describeBlame(first.blame)} <BlameLink blame={first.blame} />
        {first.note && <div className="muted">{first.note}</div>}
      </dd>
      <dt>{first.name === buildName ? "History" : "Tests"}</dt>
      <dd className="names">
        {names.slice(0, shownNames).map((name) => (
          <Link key={name} href={testPage(name)}>
            {name}
          </Link>
        ))}
        {size > shownNames && <span className="muted">and {number(size - shownNames)} more</span>}
      </dd>
      {!!owners?.length && (
        <>
          <dt>Owners</dt>
          <dd>
            <Owners owners={owners} />
          </dd>
        </>
      )}
      <dt>In</dt>
      <dd>
        {someOf(configurations, 6)}
        {first.branch && `, on the branch ${first.branch}`}
      </dd>
      {reason?.detail && (
        <>
          <dt>Reason</dt>
          <dd>
            {reason.detail}
            {ofFirst}
          </dd>
        </>
      )}
    </dl>
  );
}
