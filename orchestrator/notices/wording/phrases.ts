// The pieces that several notices share: commits, lists, links and commands.

import { commitLink, type Forge } from "../../../shared/history/forge.ts";
import { type Commit, shortHash } from "../../../shared/history/history.ts";
import type { Block, Line, Piece } from "../../../shared/notices/message.ts";
import { number } from "../../../shared/text/text.ts";
import type { Tables } from "../../store/store.ts";

/** Where a notice's links and commands lead. */
export interface Site {
  /** The web app's address, without a final slash. */
  url: string;
  forge: Forge;
  /** The flags with which a command reaches this farm. */
  farmFlags: string[];
}

/** A list has this many items at most, however many tests there are. */
export const mostListed = 5;

export const quote = (quoted: string): Piece => ({ quoted });

export const text = (...line: (Piece | Line)[]): Block => ({ text: line.flat() });

export function listOf<Item>(items: Item[], describe: (item: Item) => Line): Block {
  const more = items.length - mostListed;
  const rest = more > 0 ? [[`and ${number(more)} more`]] : [];
  return { list: [...items.slice(0, mostListed).map(describe), ...rest] };
}

/** As in "a, b and 4 more". */
export function quoteSome(names: string[], most = 3): Line {
  const shown = names.slice(0, most).flatMap((name, at) => [at > 0 ? ", " : "", quote(name)]);
  return names.length > most ? [...shown, ` and ${number(names.length - most)} more`] : shown;
}

export function pageLink({ url }: Site, label: string, path: string, query = {}): Piece {
  const search = String(new URLSearchParams(query));
  return { label, url: `${url}${path}${search && `?${search}`}` };
}

/** As in "1a2b3c4d5e by Ana". A merge goes by the authors of the work that it brings. */
export function commitBy({ commits }: Tables<"commits">, { hash, author }: Commit): Line {
  const known = commits.authorsOf(hash).map(({ name }) => name);
  const names = [...new Set(known.length > 0 ? known : [author])].filter(Boolean);
  return names.length > 0 ? [`${shortHash(hash)} by `, ...quoteSome(names)] : [shortHash(hash)];
}

export function commitLinks({ forge }: Site, { hash }: Commit): Line[] {
  const url = commitLink(forge, hash);
  return url ? [[{ url, label: "The commit" }]] : [];
}

/** A reader may be in any time zone. */
export function utcTime(ms: number): string {
  return `${new Date(ms).toISOString().slice(0, 16).replace("T", " ")} UTC`;
}
