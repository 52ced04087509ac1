// What an issue or a revert is about: the changes of one group, or a flaky test.

import type { TrybotRequest } from "../../../shared/api/trybot.ts";
import { groupBy } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { FlakeView } from "../../../shared/history/flake-past.ts";
import type { Change } from "../../../shared/history/history.ts";
import { someOf, suggesting } from "../../../shared/text/text.ts";
import { chooseChanges } from "../../history/approvals/choose.ts";
import { readChange } from "../../history/views/changes.ts";
import { readFlake } from "../../history/views/flakes.ts";
import type { Store } from "../../store/store.ts";
import type { ChosenChange } from "../../store/tables/change-feed.ts";

export type Subject =
  | { first: Change; changes: ChosenChange[] }
  /** The test's flakes, one for each configuration. */
  | { name: string; flakes: FlakeView[] };

export function subjectOf(store: Store, { choice, flake }: TrybotRequest<"fileIssue">): Subject {
  const isChosen = Object.values(choice ?? {}).some((given) => String(given ?? "") !== "");
  if (isChosen === (flake !== undefined))
    throw new UsageError("Name either a change, by its number or its test, or a flaky test.");
  if (flake !== undefined) {
    const flakes = store.flakes.ofTest(flake).map((each) => readFlake(store, each));
    if (flakes.length > 0) return { name: flake, flakes };
    const known = store.flakes.ranked({}).map(({ name }) => name);
    throw new UsageError(`${flake} is no known flake${suggesting(flake, known)}`);
  }
  const changes = chooseChanges(store, choice ?? {});
  const groups = groupBy(changes, ({ good, bad, pinned, before, after, cluster }) =>
    [good, bad, pinned, before, after, cluster].join(" "),
  );
  const ids = [...groups.values()].flatMap(([first]) => first?.id ?? []);
  if (ids[0] === undefined)
    throw new UsageError("No recorded change matches; `farm changes` lists them.");
  if (ids.length > 1)
    throw new UsageError(
      `Those changes have different causes. Choose one of ${someOf(ids.map((id) => `#${id}`))}, as in --change ${ids[0]}.`,
    );
  return { first: readChange(store, ids[0]), changes };
}

/** Puts the act in the log of decisions, for each of the subject's tests. */
export function logAct(
  { decisions }: Store,
  subject: Subject,
  act: { who: string; action: "issue" | "revert"; reason: string },
): void {
  if ("flakes" in subject) decisions.add({ ...act, name: subject.name, before: "", after: "" });
  else
    for (const { id, name, before, after } of subject.changes)
      decisions.add({ ...act, name, before, after, changeId: id });
}
