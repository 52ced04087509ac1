// The admin calls, for one caller.

import type { Caller } from "../../shared/access/roles.ts";
import type { AdminApi } from "../../shared/api/calls.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { guard } from "./guard.ts";
import type { Tokens } from "./tokens.ts";

export function adminService(tokens: Tokens, scheduler: Scheduler, caller: Caller): AdminApi {
  const asAdmin = guard(caller, "admin");
  return {
    createToken: asAdmin(({ name, roles }) => ({ token: tokens.create(name, roles) })),
    listTokens: asAdmin(() => ({ tokens: tokens.list() })),
    revokeToken: asAdmin(({ name }) => {
      tokens.revoke(name);
      for (const member of scheduler.members.values())
        if (member.owner === name) scheduler.leave(member, "its token was revoked");
      return {};
    }),
    drainWorker: asAdmin(({ workerId, undo }) => {
      scheduler.setDrain(workerId, undo ? undefined : { by: caller.name, at: Date.now() });
      return {};
    }),
  };
}
