// The notice of new flakes.

import type { Flake } from "../../../shared/history/flake.ts";
import { culpritOf } from "../../../shared/history/flake-past.ts";
import { shortHash } from "../../../shared/history/history.ts";
import type { Block, Line, Message } from "../../../shared/notices/message.ts";
import { count } from "../../../shared/text/text.ts";
import { farmCommand } from "../../../shared/views/commands.ts";
import { describeCause, describePresentRate } from "../../../shared/views/describe-flakes.ts";
import { pastOf, viewOf } from "../../history/flakes/past.ts";
import type { Tables } from "../../store/store.ts";
import {
  commitBy,
  commitLinks,
  listOf,
  pageLink,
  quote,
  quoteSome,
  type Site,
  text,
} from "./phrases.ts";

type FlakeTables = Tables<"flakes" | "commits" | "recordings">;

/** `isYours` says that the reader owns the tests. */
export function flakeMessage(
  tables: FlakeTables,
  site: Site,
  { names, culprit: hash, isYours }: { names: string[]; culprit?: string; isYours?: boolean },
): Message {
  const [name = ""] = names;
  const culprit = tables.commits.find(hash);
  const yours = isYours ? " of yours" : "";
  const isOne = names.length === 1;
  const what = isOne ? `A new flake${yours}: ` : `${count(names.length, "new flake")}${yours}: `;
  const page = isOne
    ? pageLink(site, "The test's page", "/test", { name })
    : pageLink(site, "All flakes", "/flakes");
  const flakes = flakesOf(tables, name);
  const origin = flakes
    .map((flake) => pastOf(tables, flake)?.origin)
    .find((cause) => culprit && culpritOf(cause)?.hash === culprit.hash);
  const proof = origin && isOne ? ` ${describeCause(origin, "origin")}` : "";
  return {
    title: [
      what,
      ...quoteSome(names, 1),
      ...(culprit ? [", since ", ...commitBy(tables, culprit)] : []),
    ],
    blocks: [
      listOf(names, (each) => describeFlake(tables, each)),
      culprit
        ? text(`The culprit is ${shortHash(culprit.hash)}: `, quote(culprit.subject), `.${proof}`)
        : text("No commit is known to be the culprit."),
      text("A known flake does not make runs red, so it can hide a real failure."),
      ...repeatCommand(tables, site, flakes[0]),
      { list: [[page], ...(culprit ? commitLinks(site, culprit) : [])] },
    ],
  };
}

function flakesOf({ flakes }: FlakeTables, name: string): Flake[] {
  const isOfMain = ({ configuration }: Flake): boolean => !configuration.includes(" ");
  return flakes.ofTest(name).filter((flake) => flake.active && flake.confirmed && isOfMain(flake));
}

function describeFlake(tables: FlakeTables, name: string): Line {
  const [first, ...others] = flakesOf(tables, name);
  if (!first) return [quote(name)];
  const rate = describePresentRate(viewOf(tables, first));
  const more = others.length > 0 ? `, and flakes in ${others.length} more` : "";
  return [quote(name), " in ", quote(first.configuration), `: failure rate ${rate}${more}`];
}

function repeatCommand({ recordings }: FlakeTables, site: Site, flake: Flake | undefined): Block[] {
  const { runId } = (flake && recordings.latestOf(flake.configuration)) ?? {};
  if (!flake || !runId) return [];
  const flags = ["-n", flake.configuration, "--until-fail", "1000", ...site.farmFlags];
  return [text("To see it fail:"), { command: farmCommand("repro", [runId, flake.name], flags) }];
}
