import { roles } from "../../shared/access/roles.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isOneOf } from "../../shared/text/text.ts";
import { timestamp } from "../../shared/views/describe.ts";
import { commaList } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { print, printJson, printTable } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description("create, list and revoke a farm's tokens")
    .usage("[options] <command>")
    .example("farm token create nightly --role record")
    .hook("preAction", (_, chosen) => {
      if (!chosen.opts().farm)
        throw new UsageError("The embedded farm has no tokens; name a farm with --farm.");
    });
  const subcommand = (name: string, description: string): FarmCommand =>
    command
      .command(name)
      .description(description)
      .farmOption("the farm, of which you are an admin");
  subcommand("create", "print a new token, this once")
    .argument("<name>", "who it is for, as approvals will show it")
    .requiredOption("--role <names>", roles.join(", "), commaList)
    .example("farm token create builder-1 --role worker")
    .example("farm token create spare-1 --role try-worker")
    .farmHandler(async (name: string, options: { role: string[] }, { admin }: Farm) => {
      const known = options.role.filter((role) => isOneOf(roles, role));
      if (known.length < options.role.length)
        throw new UsageError(`The roles are ${roles.join(", ")}.`);
      print((await admin.createToken({ name, roles: known })).token);
    });
  subcommand("list", "list the tokens' names and roles")
    .jsonOption()
    .example("farm token list")
    .farmHandler(async ({ json }: { json?: boolean }, { admin }: Farm) => {
      const { tokens } = await admin.listTokens({});
      if (json) return printJson(tokens);
      printTable(tokens, {
        NAME: (token) => token.name,
        ROLES: (token) => token.roles.join(),
        CREATED: (token) => timestamp(token.createdAt),
      });
    });
  subcommand("revoke", "end a token at once")
    .argument("<name>")
    .example("farm token revoke nightly")
    .farmHandler(async (name: string, _options: object, { admin }: Farm) => {
      await admin.revokeToken({ name });
      print(`The token ${name} is revoked.`);
    });
}
