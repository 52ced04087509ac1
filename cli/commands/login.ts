import { hostname } from "node:os";
import { Unreachable } from "../../shared/api/ports.ts";
import type { SignInApi, StartedLogin } from "../../shared/api/sign-in.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { messageOf, unlessBadInput } from "../../shared/errors/errors.ts";
import { commandLine } from "../../shared/text/text.ts";
import { timestamp } from "../../shared/views/describe.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { connectRemote, connectWith, servedFarm } from "../farms/connect.ts";
import { loginFile, savedLogin, saveLogin } from "../farms/saved-logins.ts";
import { print, printPlain, warn } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description("sign in to a farm under your own name; the browser may be on another machine")
    .farmOption("the farm")
    .option("--status", "only say who the farm takes you for")
    .example("farm login --farm farm.example.com:7411")
    .handler(async (options: FarmOption & { status?: boolean }, teardown: Teardown) => {
      const address = servedFarm(options);
      if (!options.status) return login(address, teardown);
      printPlain(await describeCaller((await connectRemote(address, teardown)).signIn, address));
    });
}

async function login(address: string, teardown: Teardown): Promise<void> {
  const callsWith = async (credential: string): Promise<SignInApi> =>
    (await connectWith(credential, address, teardown)).signIn;
  const anonymous = await callsWith("");
  const started = await anonymous.startLogin({ device: hostname() });
  printPlain(`In a browser on any machine, open ${started.url}`);
  printPlain(`and enter the code ${started.code}`);
  printPlain(`Waiting for up to ${started.minutes} minutes.`);
  const credential = await confirmed(anonymous, started);
  const earlier = unlessBadInput(() => savedLogin(address));
  saveLogin(address, credential);
  if (earlier)
    await (await callsWith(earlier))
      .logout({})
      .catch((error: unknown) => warn([`Your earlier sign-in was not ended. ${messageOf(error)}`]));
  printPlain(await describeCaller(await callsWith(credential), address));
  printPlain(`The sign-in is saved in ${loginFile(address)}`);
  if (process.env.FARM_ADDRESS !== address)
    print(`To use this farm without --farm: export FARM_ADDRESS=${commandLine([address])}`);
  if (process.env.FARM_TOKEN?.trim())
    warn(["FARM_TOKEN is set, and commands use that instead. Run `unset FARM_TOKEN`."]);
}

/** The farm ends the wait when the code expires. A connection that drops is tried until then. */
async function confirmed(calls: SignInApi, { secret, minutes }: StartedLogin): Promise<string> {
  for (const deadline = Date.now() + minutes * 60_000; ; await pause(1000)) {
    try {
      const { credential } = await calls.pollLogin({ secret });
      if (credential) return credential;
    } catch (error) {
      if (!(error instanceof Unreachable) || Date.now() > deadline) throw error;
    }
  }
}

async function describeCaller(calls: SignInApi, address: string): Promise<string> {
  const { name, roles, expiresAt } = await calls.getCaller({});
  const held = `the role${roles.length > 1 ? "s" : ""} ${roles.join(", ")}`;
  return expiresAt === undefined
    ? `You use the token "${name}" from FARM_TOKEN at ${address}, with ${held}.`
    : `You are signed in to ${address} as ${name}, with ${held}, until ${timestamp(expiresAt)}.`;
}
