// Who makes a gRPC call, and the calls about sign-ins, some of which come before anyone is known.

import type { CallContext } from "nice-grpc";
import type { SignInServiceImplementation } from "../../proto/generated/farm/v1/sign_in.ts";
import { type Caller, SignedOut, wrongToken } from "../../shared/access/roles.ts";
import { checked } from "../../shared/api/checked.ts";
import { signInRequests } from "../../shared/api/sign-in.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { bearerOf, type Tokens } from "../services/tokens.ts";
import { isCredential, onlyTokens } from "../sign-in/people.ts";
import type { SignIn } from "../sign-in/sign-in.ts";
import type { Limits } from "./rate-limit.ts";

interface Parts {
  signIn: SignIn;
  limits: Limits;
}

const bearerIn = ({ metadata }: CallContext) => bearerOf(metadata.get("authorization"));

export async function callerOfCall(
  tokens: Tokens,
  { people, oidc }: SignIn,
  context: CallContext,
): Promise<Caller> {
  const bearer = bearerIn(context);
  if (isCredential(bearer)) {
    await people.refresh(bearer);
    return people.callerOf(bearer, "terminal");
  }
  const caller = tokens.callerOf(bearer);
  if (caller) return caller;
  throw new SignedOut(
    oidc && !bearer
      ? "You are not signed in. Run `farm login`, or on a machine, put a token in FARM_TOKEN."
      : wrongToken,
  );
}

export function signInCalls(
  tokens: Tokens,
  { signIn, limits }: Parts,
): SignInServiceImplementation {
  const { people, oidc } = signIn;
  const callerOf = async (context: CallContext): Promise<Caller> => {
    const caller = await callerOfCall(tokens, signIn, context);
    limits.admit(caller, "");
    return caller;
  };
  return {
    async startLogin(request, { peer }) {
      if (!oidc) throw new UsageError(onlyTokens);
      limits.logins.take(peer.replace(/:\d+$/, ""));
      const { device } = checked(signInRequests.startLogin, request);
      return { ...oidc.logins.start(device), url: oidc.urlOf("/login") };
    },
    async pollLogin(request) {
      if (!oidc) throw new UsageError(onlyTokens);
      return { credential: oidc.logins.poll(checked(signInRequests.pollLogin, request).secret) };
    },
    // Signing out must work while the provider is down, so the person is not looked up.
    async logout(_, context) {
      people.close(bearerIn(context) ?? "");
      return {};
    },
    async getCaller(_, context) {
      const { name, roles } = await callerOf(context);
      const bearer = bearerIn(context);
      const own = isCredential(bearer) ? people.signInOf(bearer, "terminal") : undefined;
      return { name, roles, expiresAt: own?.expiresAt };
    },
    listPeople: async (_, context) => people.as(await callerOf(context)).listPeople({}),
    signOutPerson: async (request, context) =>
      people.as(await callerOf(context)).signOutPerson(checked(signInRequests.person, request)),
    forgetPerson: async (request, context) =>
      people.as(await callerOf(context)).forgetPerson(checked(signInRequests.person, request)),
  };
}
