// A card for the changes that have one blamelist, transition and failure message.

import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { describeGround } from "../../../shared/history/ground.ts";
import {
  type Change,
  type ChangeGroup,
  type Decision,
  isFailure,
} from "../../../shared/history/history.ts";
import {
  buildName,
  describeBuildChange,
  isBrokenBuild,
} from "../../../shared/runs/broken-build.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import { describeBlame, timestamp } from "../../../shared/views/describe.ts";
import { useList, usePages } from "../data/api.ts";
import { testPage, useParam } from "../data/location.ts";
import { Badge, GroundBadge, GroundWithEvidence, Transition } from "./badges.tsx";
import { Bisection } from "./bisection.tsx";
import { ChangeActions } from "./change-actions.tsx";
import { Differences } from "./difference.tsx";
import { BlameLink, CommitLink } from "./forge.tsx";
import { Loaded, ShowMore } from "./layout.tsx";
import { Log } from "./log.tsx";

interface Props {
  group: ChangeGroup;
  /** Limits the card's actions to the group's first change. */
  firstOnly?: boolean;
  selected?: boolean;
  onSelect?(selected: boolean): void;
}

export function GroupCard({ group, firstOnly, selected, onSelect }: Props): ReactNode {
  const { first, size, unapproved, activeCount, names, configurations } = group;
  const [open, setOpen] = useParam("open");
  const isOpen = open === String(first.id);
  const isBuild = first.name === buildName;
  const isFixed = (isFailure(first.after) || unapproved > 0) && activeCount === 0;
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
        {isBuild ? (
          <strong>{describeBuildChange(first)}</strong>
        ) : (
          <>
            <Transition {...first} />
            <strong>{count(size, "test")}</strong>
          </>
        )}
        {isBrokenBuild(first.name, first.after) ? (
          !isFixed && <Badge tone="bad">needs a fix or a revert</Badge>
        ) : unapproved === 0 ? (
          first.ground && <GroundBadge ground={first.ground} />
        ) : (
          <Badge tone={isFixed ? "plain" : "warn"}>
            {unapproved < size && `${unapproved} `}unapproved
          </Badge>
        )}
        {isFixed && <Badge tone="plain">over</Badge>}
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
      <dl>
        <dt>Blame</dt>
        <dd>
          {describeBlame(first.blame)} <BlameLink blame={first.blame} />
          {first.note && <div className="muted">{first.note}</div>}
        </dd>
        {first.message && (
          <>
            <dt>Message</dt>
            <dd>
              <code>{first.message}</code>
            </dd>
          </>
        )}
        <dt>{isBuild ? "History" : "Tests"}</dt>
        <dd className="names">
          {names.slice(0, 4).map((name) => (
            <Link key={name} href={testPage(name)}>
              {name}
            </Link>
          ))}
          {size > 4 && <span className="muted">and {size - 4} more</span>}
        </dd>
        <dt>In</dt>
        <dd>{someOf(configurations, 6)}</dd>
        {first.ground && (
          <>
            <dt>Ground</dt>
            <dd>
              {describeGround(first.ground)}
              {size > 1 && <span className="muted"> (of {first.name})</span>}
            </dd>
          </>
        )}
      </dl>
      <div className="row">
        <ChangeActions groups={[group]} only={firstOnly ? [first] : undefined} />
        <button
          type="button"
          aria-expanded={isOpen}
          onClick={() => setOpen(isOpen ? "" : String(first.id))}
        >
          {isOpen ? "Hide details" : "Details and log"}
        </button>
      </div>
      {isOpen && <Details group={group} />}
    </article>
  );
}

function Details({ group }: { group: ChangeGroup }): ReactNode {
  const { first, size } = group;
  const members = usePages<Change>(`/changes/${first.id}`, "changes", { limit: 50 });
  const decisions = useList<Decision>("/decisions", "decisions", { changeId: first.id });
  const [ids, setIds] = useState<number[]>([]);
  const only = members.items.filter(({ id }) => ids.includes(id));
  const commits = members.items[0]?.blame.commits ?? [];
  return (
    <Loaded state={members}>
      <Differences log={first.log ?? ""} />
      <Log text={first.log ?? ""} />
      <Bisection change={first} />
      {commits.length > 1 && (
        <ul className="plain-list" aria-label="Blamelist">
          {commits.slice(0, 100).map(({ hash, subject, author }) => (
            <li key={hash}>
              <CommitLink hash={hash} /> {subject} <span className="muted">{author}</span>
            </li>
          ))}
        </ul>
      )}
      {size > 1 && (
        <ul className="plain-list" aria-label="Tests">
          {members.items.map(({ id, name, ground }) => (
            <li key={id}>
              <input
                type="checkbox"
                aria-label={`Select ${name}`}
                checked={ids.includes(id)}
                onChange={({ target }) =>
                  setIds(target.checked ? [...ids, id] : ids.filter((other) => other !== id))
                }
              />{" "}
              <Link href={testPage(name)}>{name}</Link> <GroundWithEvidence ground={ground} />
            </li>
          ))}
        </ul>
      )}
      <ShowMore load={members.loadMore} />
      {only.length > 0 && <ChangeActions groups={[group]} only={only} onDone={() => setIds([])} />}
      <DecisionList decisions={decisions} />
    </Loaded>
  );
}

export function DecisionList({ decisions }: { decisions: Decision[] }): ReactNode {
  if (decisions.length === 0) return null;
  return (
    <ul className="plain-list" aria-label="Decisions">
      {decisions.map(({ id, at, who, action, reason, review }) => (
        <li key={id}>
          <span className="muted">{timestamp(at)}</span> <strong>{who}</strong> {action}
          {review && ` in ${review}`}: {reason}
        </li>
      ))}
    </ul>
  );
}
