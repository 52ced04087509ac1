import type { Command } from "commander";
import { roles } from "../../shared/access/roles.ts";
import type { AdminApi } from "../../shared/api/calls.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isOneOf } from "../../shared/text/text.ts";
import { timestamp } from "../../shared/views/describe.ts";
import {
  commaList,
  example,
  type FarmOption,
  farmOption,
  jsonOption,
} from "../arguments/options.ts";
import { withFarm } from "../farms/connect.ts";
import { print, printJson, printTable } from "../terminal/output.ts";

function asAdmin(options: FarmOption, work: (admin: AdminApi) => Promise<void>): Promise<void> {
  if (!options.farm)
    throw new UsageError("The embedded farm has no tokens; name a farm with --farm.");
  return withFarm(options, ({ admin }) => work(admin));
}

export function define(command: Command): void {
  example(
    command.description("create, list and revoke a farm's tokens").usage("[options] <command>"),
    "farm token create alice --role submit,approve",
  );
  const sub = (name: string, description: string): Command =>
    command
      .command(name)
      .description(description)
      .addOption(farmOption("the farm, with an admin's token in FARM_TOKEN"));
  example(
    sub("create", "print a new token, this once"),
    "farm token create builder-1 --role worker",
  )
    .argument("<name>", "who it is for, as approvals will show it")
    .requiredOption("--role <names>", roles.join(", "), commaList)
    .action((name: string, options: FarmOption & { role: string[] }) =>
      asAdmin(options, async (admin) => {
        const known = options.role.filter((role) => isOneOf(roles, role));
        if (known.length < options.role.length)
          throw new UsageError(`The roles are ${roles.join(", ")}.`);
        print((await admin.createToken({ name, roles: known })).token);
      }),
    );
  example(sub("list", "list the tokens' names and roles"), "farm token list")
    .addOption(jsonOption())
    .action((options: FarmOption & { json?: boolean }) =>
      asAdmin(options, async (admin) => {
        const { tokens } = await admin.listTokens({});
        if (options.json) printJson(tokens);
        else
          printTable([
            ["NAME", "ROLES", "CREATED"],
            ...tokens.map((token) => [token.name, token.roles.join(), timestamp(token.createdAt)]),
          ]);
      }),
    );
  example(sub("revoke", "end a token at once"), "farm token revoke alice")
    .argument("<name>")
    .action((name: string, options: FarmOption) =>
      asAdmin(options, async (admin) => {
        await admin.revokeToken({ name });
        print(`The token ${name} is revoked.`);
      }),
    );
}
