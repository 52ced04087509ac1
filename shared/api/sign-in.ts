// The calls about people's sign-ins. proto/farm/v1/sign_in.proto explains each.

import * as z from "zod";

export const signInRequests = {
  startLogin: z.strictObject({ device: z.string().max(255) }),
  pollLogin: z.strictObject({ secret: z.string().max(100) }),
  person: z.strictObject({ name: z.string().max(4096) }),
};

export interface SignInInfo {
  kind: string;
  device: string;
  createdAt: number;
  expiresAt: number;
}

export interface PersonInfo {
  name: string;
  email?: string;
  groups: string[];
  roles: string[];
  checkedAt: number;
  signIns: SignInInfo[];
}

export interface StartedLogin {
  url: string;
  code: string;
  secret: string;
  minutes: number;
}

export interface PeopleApi {
  listPeople(request: object): Promise<{ people: PersonInfo[] }>;
  signOutPerson(request: { name: string }): Promise<{ count: number }>;
  forgetPerson(request: { name: string }): Promise<object>;
}

export interface SignInApi extends PeopleApi {
  startLogin(request: { device: string }): Promise<StartedLogin>;
  pollLogin(request: { secret: string }): Promise<{ credential?: string }>;
  logout(request: object): Promise<object>;
  getCaller(request: object): Promise<{ name: string; roles: string[]; expiresAt?: number }>;
}

/** What the sign-in page shows. */
export interface SignInOffer {
  /** Absent where the farm takes only tokens. `start` is the address that begins a sign-in. */
  provider?: { name: string; start: string };
  /** Why this browser's last attempt failed, or why its sign-in no longer works. */
  problem?: string;
}
