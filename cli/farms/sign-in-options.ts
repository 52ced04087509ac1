// The server's flags for sign-in with OpenID Connect. Each has a variable too, for containers.

import { type Command, InvalidArgumentError, Option } from "commander";
import { type GroupRoles, parseGroupRoles } from "../../shared/access/group-roles.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import { wholeNumber } from "../arguments/options.ts";

function groupRoles(text: string, earlier: GroupRoles[] = []): GroupRoles[] {
  try {
    return [...earlier, ...parseGroupRoles(text)];
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

export function signInOptions(command: Command): void {
  const option = (name: string, value: string, description: string): Option => {
    const variable = `FARM_OIDC_${name.toUpperCase().replaceAll("-", "_")}`;
    const added = new Option(`--oidc-${name} <${value}>`, description).env(variable);
    command.addOption(added);
    return added;
  };
  option("issuer", "url", "let people sign in at this OpenID Connect provider");
  option("client-id", "id", "the farm's application there; its secret is FARM_OIDC_CLIENT_SECRET");
  option("roles", "group=roles", "a group's roles, as in vm:reviewers=submit,approve").argParser(
    groupRoles,
  );
  option("groups-claim", "name", "the claim with a person's groups (default: groups)");
  option("name-claim", "name", "the claim with a person's login (default: preferred_username)");
  option("scopes", "list", "what to ask for, with spaces between (default: by the provider)");
  option("recheck", "seconds", "how long a person's groups hold (default: 300)").argParser(
    wholeNumber(1, 3600),
  );
  option("days", "n", "how long a sign-in lasts (default: 14)").argParser(wholeNumber(1, 365));
}
