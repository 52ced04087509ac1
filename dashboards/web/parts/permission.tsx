// What the signed-in person may do. This only decides what is offered: the farm checks each request itself.

import { useQuery } from "@tanstack/react-query";
import { createContext, useContext } from "react";
import { type Caller, hasRole, type Role } from "../../../shared/access/roles.ts";
import { call } from "../data/api.ts";

/** What `/session` gives. */
export type Session = Caller & { farmAddress?: string; hasProvider?: boolean };

export const CallerContext = createContext<Session>({ name: "", roles: [] });

/** Any one of these roles. An approver has the role `approve`, and a place on farm.yaml's list if there is one. */
export type Needs = Role[] | "approver";

/** Why the person may not act, if so. */
export function useRefusal(needs?: Needs): string | undefined {
  const caller = useContext(CallerContext);
  const roles: Role[] = needs === "approver" ? ["approve"] : (needs ?? ["read"]);
  const approver = useQuery({
    queryKey: ["/approver"],
    queryFn: () => call<{ refusal?: string }>("GET", "/approver"),
    enabled: needs === "approver",
    staleTime: 60_000,
  }).data;
  if (!roles.some((role) => hasRole(caller, role)))
    return `This needs the role ${roles.join(" or ")}, which you do not have. Ask an admin of the farm.`;
  return needs === "approver" ? approver?.refusal : undefined;
}
