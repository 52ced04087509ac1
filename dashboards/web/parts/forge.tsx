// Links to the repository's own site. Where the farm knows no site, a link is plain text.

import type { ReactNode } from "react";
import {
  commitLink,
  type Forge,
  fileLink,
  rangeLink,
  reviewLink,
} from "../../../shared/history/forge.ts";
import { type Blame, shortHash } from "../../../shared/history/history.ts";
import { useApi } from "../data/api.ts";

function useLink(linkIn: (forge: Forge) => string | undefined): string | undefined {
  const forge = useApi<Forge>("/forge", undefined, false).data;
  return forge && linkIn(forge);
}

function ExternalLink({ href, children }: { href?: string; children: ReactNode }): ReactNode {
  if (!href) return children;
  return (
    <a href={href} rel="noreferrer">
      {children}
    </a>
  );
}

export function CommitLink({ hash = "" }: { hash?: string }): ReactNode {
  // Imported results without a commit have one of zeros.
  const href = useLink((forge) => (/^0*$/.test(hash) ? undefined : commitLink(forge, hash)));
  return (
    <ExternalLink href={href}>
      <code>{shortHash(hash)}</code>
    </ExternalLink>
  );
}

export function FileLink({ path, commit }: { path: string; commit?: string }): ReactNode {
  const href = useLink((forge) => fileLink(forge, commit || "HEAD", path));
  return (
    <ExternalLink href={href}>
      <code>{path}</code>
    </ExternalLink>
  );
}

export function ReviewLink({ review }: { review: string }): ReactNode {
  const href = useLink((forge) => reviewLink(forge, review));
  return href && <ExternalLink href={href}>Open the review</ExternalLink>;
}

/** Links to the edits that may have caused a change. */
export function BlameLink({ blame: { good, size, commits, pinned } }: { blame: Blame }): ReactNode {
  const newest = commits[0]?.hash ?? "";
  const one = pinned?.hash ?? (size === 1 ? newest : undefined);
  const href = useLink((forge) =>
    one ? commitLink(forge, one) : rangeLink(forge, good ?? "", newest),
  );
  return href && good && size > 0 && <ExternalLink href={href}>diff</ExternalLink>;
}
