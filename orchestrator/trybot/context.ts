// What the parts of a trybot share.

import type { FarmApi } from "../../shared/api/ports.ts";
import type { ForgeClient } from "../forges/forge-client.ts";
import type { Store } from "../store/store.ts";
import type { Mirror, Remote } from "./mirror.ts";
import type { Outbox } from "./outbox.ts";
import type { WatchSettings } from "./settings.ts";

export interface TrybotContext {
  settings: WatchSettings & { url: string };
  store: Store;
  /** The farm's calls, made in the farm's own name. */
  farm: FarmApi;
  mirror: Mirror;
  remote: Remote;
  forges: ForgeClient[];
  outbox: Outbox;
  /** Aborts when the trybot stops. */
  signal: AbortSignal;
  /** Whether the error says only that the farm cannot take a run just now. */
  mustWait(error: unknown): boolean;
  /** Logs and counts a failure that the trybot goes on after. */
  report(error: unknown): void;
}
