// Files the issue about a group of changes or a flake.

import type { TrybotRequest } from "../../../shared/api/trybot.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Opened } from "../../../shared/history/forge-link.ts";
import { ownership, ownersOfAll } from "../../owners/owners.ts";
import { linkKeys } from "../../store/tables/forge-link-table.ts";
import type { TrybotContext } from "../context.ts";
import { noForge, postOnce } from "./post-once.ts";
import { subjectOf } from "./subject.ts";
import { issueAbout } from "./texts.ts";

export function whyNoIssues(context: TrybotContext | undefined): string | undefined {
  const [forge] = context?.forges ?? [];
  if (!forge) return noForge;
  return context?.forges.some(({ issues }) => issues)
    ? undefined
    : `${forge.name} has no issues. A farm that is also started with --github or --gitea files them there.`;
}

export async function fileIssue(
  context: TrybotContext | undefined,
  who: string,
  request: TrybotRequest<"fileIssue">,
): Promise<Opened> {
  const forge = context?.forges.find(({ issues }) => issues);
  const issues = forge?.issues;
  if (!context || !forge || !issues) throw new UsageError(whyNoIssues(context));
  const { store, settings } = context;
  const { reason } = request;
  const subject = subjectOf(store, request);
  const names = "flakes" in subject ? [subject.name] : subject.changes.map(({ name }) => name);
  return postOnce(store, forge, {
    action: "issue",
    who,
    reason,
    subject,
    keys: [
      ...("flakes" in subject ? [] : subject.changes.map(({ id }) => linkKeys.change(id))),
      ...("flakes" in subject || subject.first.flaky ? names.map(linkKeys.flake) : []),
    ],
    advice: "Check that the repository has issues, and that the farm's token may write them.",
    post({ marker }) {
      const owners = ownersOfAll(ownership(store), names);
      const asked = {
        who,
        reason,
        webUrl: settings.url,
        farmAddress: store.settings.farmAddress(),
      };
      const { title, text } = issueAbout(subject, owners, asked);
      return issues.file({ title, text: `${marker}\n${text}` });
    },
  });
}
