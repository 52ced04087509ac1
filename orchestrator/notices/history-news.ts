// Compares main's history with what has been told of it, and says who is to hear the difference.
// The caller holds a transaction, so a notice and the memory of it are stored together or not at all.

import { distinct, groupBy } from "../../shared/collections/groups.ts";
import { ownership } from "../owners/owners.ts";
import type { Store } from "../store/store.ts";
import {
  type Breakage,
  breakNews,
  type Closure,
  keepRed,
  type Remembered,
} from "./causes/breaks.ts";
import { type FlakeNews, flakeNews, type RememberedFlake } from "./causes/flakes.ts";
import type { MainProblems } from "./causes/main-problems.ts";
import type { PostOffice } from "./post-office.ts";
import { breakMessage, type Setting } from "./wording/breaks.ts";
import { clearedMessage, closedComment, endingMessage } from "./wording/endings.ts";
import { flakeMessage } from "./wording/flakes.ts";

export interface Look extends Setting {
  tables: Store;
  main: MainProblems;
  office: PostOffice;
  /** Set while the farm is catching up with what happened before notices were on. */
  pastUpTo?: number;
  now: number;
  waitMs: number;
}

export function tellOfHistory(look: Look): void {
  tellOfBreaks(look);
  tellOfFlakes(look);
}

function tellOfBreaks(look: Look): void {
  const { tables, main, office, pastUpTo = 0, now, waitMs } = look;
  const { notices, commits } = tables;
  const facts = { problems: main.problems, endingOf: main.endingOf.bind(main), pastUpTo, now };
  const { cleared, closures, breakages } = notices.remember(
    "breaks",
    (memory: Map<string, Remembered>) => breakNews(memory, { ...facts, waitMs }),
  );
  for (const { cause, culprit } of cleared) {
    const commit = commits.at(culprit);
    if (!commit) continue;
    const letter = { cause: `cleared ${cause}`, message: clearedMessage(look, commit) };
    office.mailReadersOf(cause, letter);
    office.chat(letter);
    office.editComment(cause, () => letter.message);
  }
  notices.remember("main", (memory: Map<string, string>) => {
    const toldRed = memory.get("red");
    const isGreenAgain = toldRed !== undefined && main.greenRecord() !== undefined;
    if (isGreenAgain) memory.delete("red");
    if (isGreenAgain || closures.length > 0) tellOfEndings(look, closures, isGreenAgain);
    for (const breakage of breakages) {
      tellOfBreak(look, breakage);
      if (keepRed(breakage.problems)) memory.set("red", breakage.cause);
    }
  });
}

function tellOfBreak(look: Look, breakage: Breakage): void {
  const { tables, office } = look;
  const { cause, follows, problems } = breakage;
  const letter = { cause, follows, message: breakMessage(look, breakage) };
  const culprit = breakage.culprit ? tables.commits.at(breakage.culprit)?.hash : undefined;
  const flaky = problems.filter(({ isFlaky }) => isFlaky);
  const owners = flaky.length > 0 ? ownership(tables) : undefined;
  office.mailTeam(letter);
  office.mailPeople(letter, [
    ...addressesOfAuthors(look, culprit),
    ...distinct(flaky.flatMap(({ name }) => owners?.ownersOf(name) ?? [])),
  ]);
  office.chat(letter);
  if (culprit) office.comment(letter, culprit);
}

function tellOfEndings(look: Look, closures: Closure[], isGreenAgain: boolean): void {
  const { office, now } = look;
  const letter = { cause: `ended ${now}`, message: endingMessage(look, closures, isGreenAgain) };
  for (const closure of closures) {
    office.mailReadersOf(closure.cause, letter);
    office.editComment(closure.cause, (told) => closedComment(look, closure, told));
  }
  office.mailTeam(letter);
  office.chat(letter);
}

function tellOfFlakes(look: Look): void {
  const { tables, main, bisects, pastUpTo, now, waitMs } = look;
  const isOnMain = (hash: string | undefined): boolean => tables.commits.find(hash) !== undefined;
  const flakes = tables.noticeQueries
    .flakesOfMain()
    .map((flake) => (isOnMain(flake.culprit) ? flake : { ...flake, culprit: undefined }));
  const red = new Set(main.problems.filter(({ isFlaky }) => isFlaky).map(({ name }) => name));
  const facts = { flakes, red, isPast: pastUpTo !== undefined, bisects, now, waitMs };
  const found = tables.notices.remember("flakes", (memory: Map<string, RememberedFlake>) =>
    flakeNews(memory, facts),
  );
  for (const news of found) tellOfFlake(look, news);
}

/** Each owner's mail lists their own tests. The team is mailed those that reach no owner and no author. */
function tellOfFlake(look: Look, { cause, culprit, names, untold }: FlakeNews): void {
  const { tables, site, office } = look;
  const letterOn = (some: string[], isYours = false) => ({
    cause,
    message: flakeMessage(tables, site, { names: some, culprit, isYours }),
  });
  const whole = letterOn(names);
  const hasAuthor = office.mailPeople(whole, addressesOfAuthors(look, culprit));
  const { ownersOf } = ownership(tables);
  const owned = untold.flatMap((name) => ownersOf(name).map((owner) => ({ name, owner })));
  const unheard = new Set(hasAuthor ? [] : untold);
  for (const [owner, tests] of groupBy(owned, (each) => each.owner)) {
    const own = tests.map(({ name }) => name);
    if (office.mailPeople(letterOn(own, true), [owner]))
      for (const name of own) unheard.delete(name);
  }
  if (unheard.size > 0) office.mailTeam(letterOn([...unheard]));
  if (untold.length > 0) office.chat(whole);
  if (culprit) office.comment(whole, culprit);
}

function addressesOfAuthors({ tables }: Look, commit: string | undefined): string[] {
  const authors = commit ? tables.commits.authorsOf(commit) : [];
  // An author may call themselves "@org/everyone", and must not reach that team by it.
  return authors.map(({ email }) => email).filter((email) => /^[^@]/.test(email));
}
