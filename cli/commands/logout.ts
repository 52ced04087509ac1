import type { Teardown } from "../../shared/async/teardown.ts";
import { FarmError, messageOf, unlessBadInput } from "../../shared/errors/errors.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { connectWith, servedFarm } from "../farms/connect.ts";
import { removeLogin, savedLogin } from "../farms/saved-logins.ts";
import { printPlain } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description("end this machine's sign-in to a farm")
    .farmOption("the farm")
    .example("farm logout --farm farm.example.com:7411")
    .handler(logout);
}

async function logout(options: FarmOption, teardown: Teardown): Promise<void> {
  const address = servedFarm(options);
  const credential = unlessBadInput(() => savedLogin(address));
  // The file goes first, so that nothing stays on this machine even if the farm is down.
  if (!removeLogin(address)) return printPlain(`You are not signed in to ${address}.`);
  try {
    if (credential) await (await connectWith(credential, address, teardown)).signIn.logout({});
  } catch (error) {
    throw new FarmError(
      `The sign-in is removed from this machine, but a copy would work until it expires or an admin ends it. ${messageOf(error)}`,
    );
  }
  printPlain(`You are signed out of ${address}.`);
}
