import type { PeopleApi, PersonInfo } from "../../shared/api/sign-in.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { count } from "../../shared/text/text.ts";
import { timestamp } from "../../shared/views/describe.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { connectRemote, servedFarm } from "../farms/connect.ts";
import { print, printJson, printPlain, printTable } from "../terminal/output.ts";

const open = async (options: FarmOption, teardown: Teardown): Promise<PeopleApi> =>
  (await connectRemote(servedFarm(options), teardown)).signIn;

export function define(command: FarmCommand): void {
  command
    .description("list the people who have signed in to a farm, and end their sign-ins")
    .usage("[options] <command>")
    .example("farm people sign-out alice");
  const subcommand = (name: string, description: string): FarmCommand =>
    command
      .command(name)
      .description(description)
      .farmOption("the farm, of which you are an admin");
  subcommand("list", "list people's roles and sign-ins")
    .jsonOption()
    .example("farm people list")
    .handler(async (options: FarmOption & { json?: boolean }, teardown: Teardown) => {
      const { people } = await (await open(options, teardown)).listPeople({});
      (options.json ? printJson : printPeople)(people);
    });
  subcommand("sign-out", "end all of a person's sign-ins at once")
    .argument("<name>")
    .example("farm people sign-out alice")
    .handler(async (name: string, options: FarmOption, teardown: Teardown) => {
      const ended = await (await open(options, teardown)).signOutPerson({ name });
      printPlain(
        `Ended ${count(ended.count, "sign-in")} of ${name}. They can sign in again while a group of theirs has a role.`,
      );
    });
  subcommand("forget", "also free the person's names for another account or a token")
    .argument("<name>")
    .example("farm people forget alice")
    .handler(async (name: string, options: FarmOption, teardown: Teardown) => {
      await (await open(options, teardown)).forgetPerson({ name });
      printPlain(`The name ${name} is free. Earlier runs and decisions keep it.`);
    });
}

/** A person has a row for each sign-in. */
function printPeople(people: PersonInfo[]): void {
  if (people.length === 0) {
    print("Nobody has signed in through a provider.");
    return;
  }
  const rows = people.flatMap((person) =>
    (person.signIns.length > 0 ? person.signIns : [undefined]).map((signIn) => ({
      ...person,
      signIn,
    })),
  );
  printTable(rows, {
    NAME: ({ name }) => name,
    ROLES: ({ roles }) => roles.join() || "none",
    "ROLES AS OF": ({ checkedAt }) => timestamp(checkedAt),
    "SIGN-IN": ({ signIn }) => (signIn ? `${signIn.kind} at ${signIn.device}` : "none"),
    SINCE: ({ signIn }) => (signIn ? timestamp(signIn.createdAt) : ""),
    UNTIL: ({ signIn }) => (signIn ? timestamp(signIn.expiresAt) : ""),
  });
}
