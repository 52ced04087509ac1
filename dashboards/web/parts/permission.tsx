import { createContext, useContext } from "react";
import { type Caller, hasRole, type Role } from "../../../shared/access/roles.ts";

/** What `/session` gives. */
export type Session = Caller & { farmAddress?: string };

export const CallerContext = createContext<Session>({ name: "", roles: [] });

/** This hook only decides what is offered. The farm checks each request itself. */
export function useHasRole(...anyOf: Role[]): boolean {
  const caller = useContext(CallerContext);
  return anyOf.some((role) => hasRole(caller, role));
}
