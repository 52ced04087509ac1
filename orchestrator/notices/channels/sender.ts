// What a channel's own code provides. The outbox does the waiting and the retries.

import { FarmError } from "../../../shared/errors/errors.ts";
import type { Notice } from "../../store/tables/notice-table.ts";

export interface Sender {
  /** The least time between two messages. */
  gapMs: number;
  /** An error holds no secret. */
  send(notice: Omit<Notice, "id">): Promise<void>;
}

/** The notice would be refused however often it was sent. */
export class Undeliverable extends FarmError {}

/** The notice has nowhere to go, and that is no fault. */
export class NoRecipient extends FarmError {}
