// Writes a notice as a comment on the review that landed its culprit.

import { createHmac } from "node:crypto";
import { FarmError } from "../../../shared/errors/errors.ts";
import type { ForgeClient } from "../../forges/forge-client.ts";
import type { Tables } from "../../store/store.ts";
import { asMarkdown } from "../wording/render.ts";
import { NoRecipient, type Sender } from "./sender.ts";

/** `currentForges` is asked each time, since `farm connect` can give a running farm its forge. */
export function commentSender(
  { commits, noticeQueries, settings }: Tables<"commits" | "noticeQueries" | "settings">,
  currentForges: () => ForgeClient[] | undefined,
): Sender {
  return {
    get gapMs() {
      return Math.max(0, ...(currentForges() ?? []).map(({ writeGapMs }) => writeGapMs));
    },
    async send({ cause, recipient: commit, message }) {
      const forges = currentForges();
      if (!forges) throw new FarmError("The farm is connecting to its forge.");
      if (forges.length === 0) throw new NoRecipient("the farm is connected to no forge");
      const tried = noticeQueries.reviewsWith(commits.find(commit)?.number ?? 0);
      // Nobody can guess the marker, and have the farm take their comment for its own.
      const marker = createHmac("sha256", settings.queueKey()).update(`notice ${cause}`);
      for (const forge of forges) {
        const review = await forge.reviewThatLanded(
          commit,
          tried.map(({ name }) => name),
        );
        if (!review) continue;
        await forge.writeNotice(review, asMarkdown(message), marker.digest("hex").slice(0, 16));
        return;
      }
      throw new NoRecipient("no review landed the commit, so there is none to comment on");
    },
  };
}
