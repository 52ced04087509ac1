// Opens something on the forge at most once, though the farm may stop or an answer may be lost.

import { randomBytes } from "node:crypto";
import { FarmError, UsageError } from "../../../shared/errors/errors.ts";
import type { Opened } from "../../../shared/history/forge-link.ts";
import type { ForgeClient, Posted } from "../../forges/forge-client.ts";
import { ForgeError } from "../../forges/forge-error.ts";
import type { Store } from "../../store/store.ts";
import { logAct, type Subject } from "./subject.ts";

export const noForge =
  "This farm is connected to no forge. An admin can connect one with `farm connect`.";

/** The forge's clock may be behind the farm's. */
const skewMs = 3_600_000;

export interface Posting {
  action: "issue" | "revert";
  who: string;
  reason?: string;
  subject: Subject;
  /** The keys under which the link is kept. */
  keys: string[];
  /** What the operator can do if the forge refuses. */
  advice: string;
  /** The text must start with `marker`, which is not shown. `mark` is the same in each attempt. */
  post(attempt: { mark: string; marker: string }): Promise<Posted>;
}

export async function postOnce(
  store: Store,
  forge: ForgeClient,
  posting: Posting,
): Promise<Opened> {
  const { forgeLinks } = store;
  const { action, who, reason, subject, keys } = posting;
  const earlier = forgeLinks.attemptAt(keys);
  if (earlier?.url !== undefined) {
    forgeLinks.put(keys, earlier);
    const { number = 0, url, who, at } = earlier;
    return { link: { number, url, who, at }, isNew: false };
  }
  // The attempt is stored first, so that the next one can find what this one made.
  const attempt = earlier ?? { mark: randomBytes(8).toString("hex"), who, at: Date.now() };
  const { mark } = attempt;
  const marker = `<!-- farm ${mark} -->`;
  forgeLinks.put(keys, attempt);
  try {
    const found = earlier && (await forge.issues?.find(marker, earlier.at - skewMs));
    const by = found ? attempt : { who, at: Date.now() };
    const link = { ...(found ?? (await posting.post({ mark, marker }))), who: by.who, at: by.at };
    store.write(() => {
      forgeLinks.put(keys, { ...link, mark });
      const said = reason && !found ? `${reason} (${link.url})` : link.url;
      logAct(store, subject, { who: link.who, action, reason: said });
    });
    return { link, isNew: !found };
  } catch (error) {
    if (error instanceof ForgeError && !error.isRefusal)
      throw new FarmError(
        `${sentence(error)} The ${action} may not be there. Ask again later; it will not be opened twice.`,
      );
    const madeNothing = error instanceof UsageError || error instanceof ForgeError;
    if (madeNothing && !earlier) forgeLinks.forgetAttempt(keys);
    if (!(error instanceof ForgeError)) throw error;
    throw new FarmError(`The ${action} was refused. ${sentence(error)} ${posting.advice}`);
  }
}

function sentence({ message }: Error): string {
  return message.replace(/\.?$/, ".");
}
