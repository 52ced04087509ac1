// Shows who owns a test, and narrows a list to one's own.

import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { HistoryAnswers } from "../../../shared/api/calls.ts";
import { mine } from "../../../shared/owners/names.ts";
import { number } from "../../../shared/text/text.ts";
import { shownOwners } from "../../../shared/views/describe-follow-up.ts";
import { useApi, withQuery } from "../data/api.ts";
import { useFilters, useParam } from "../data/location.ts";
import { Toggle } from "./layout.tsx";

type Ownership = HistoryAnswers["getOwners"];

const useOwnership = (): Ownership | undefined => useApi<Ownership>("/owners", {}, 60_000).data;

/** Each name leads to the changes of that owner's tests. */
export function Owners({
  owners = [],
  few = shownOwners,
}: {
  owners?: string[];
  few?: number;
}): ReactNode {
  const [isWhole, setIsWhole] = useState(false);
  const shown = isWhole ? owners : owners.slice(0, few);
  const hidden = owners.length - shown.length;
  return (
    <>
      {shown.map((owner, at) => (
        <span key={owner}>
          {at > 0 && ", "}
          <Link href={withQuery("/changes", { q: `owner:${owner}` })}>{owner}</Link>
        </span>
      ))}
      {owners.length > few && (
        <>
          {" "}
          <button
            type="button"
            className="link"
            aria-expanded={isWhole}
            onClick={() => setIsWhole(!isWhole)}
          >
            {isWhole ? "show fewer" : `and ${number(hidden)} more`}
          </button>
        </>
      )}
    </>
  );
}

export function OwnersLine({ owners }: { owners?: string[] }): ReactNode {
  if (!owners?.length) return null;
  return (
    <p>
      <span className="muted">Owners</span> <Owners owners={owners} />
    </p>
  );
}

/** The filter box's terms, and the Mine toggle's. */
export function useFiltersWithMine(): string {
  const [filters, [isMine]] = [useFilters(), useParam("mine")];
  return [filters, isMine && mine].filter(Boolean).join(",");
}

/** A project without owners files gets no toggle. */
export function MineToggle(): ReactNode {
  const [ownership, [isMine]] = [useOwnership(), useParam("mine")];
  return (isMine || !!ownership?.files.length) && <Toggle name="mine" label="Mine" />;
}

/** An empty list may only mean that the owners files know the person by another name. */
export function WhoIsMe(): ReactNode {
  const [ownership, [isMine]] = [useOwnership(), useParam("mine")];
  if (!isMine || !ownership) return null;
  return ` Mine takes you for ${ownership.me.join(", ")}. For another name or a team, filter by owner:NAME.`;
}
