import { type Caller, type Role, requireRole } from "../../shared/access/roles.ts";

/** Returns a wrapper for calls, which refuses the caller unless it has one of these roles. */
export function guard(caller: Caller, ...roles: Role[]) {
  return <Inputs extends unknown[], Answer>(
    call: (...inputs: Inputs) => Answer | Promise<Answer>,
  ) =>
    async (...inputs: Inputs): Promise<Answer> => {
      requireRole(caller, ...roles);
      return call(...inputs);
    };
}
