// The trybot's calls, for one caller.

import type { Caller } from "../../shared/access/roles.ts";
import type { TrybotApi } from "../../shared/api/trybot.ts";
import type { RunLifecycle } from "../runs/lifecycle.ts";
import type { Store } from "../store/store.ts";

/** What the calls need of the trybot. Only a served farm has one. */
export type TrybotControl = object;

interface Parts {
  store: Store;
  runs: RunLifecycle;
  trybot?: TrybotControl;
}

export function trybotService(_parts: Parts, _caller: Caller): TrybotApi {
  return {};
}
