// Opens the farm that a command is about: the one at --farm, or the project's embedded one.

import type { RemoteFarm } from "../../proto/grpc/client.ts";
import { securityFor, securityFromEnvironment } from "../../shared/access/security.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { Farm, Opening } from "./farm.ts";
import { savedLogin } from "./saved-logins.ts";

type Connected = Farm & RemoteFarm;

/** The address for a command that only a served farm has. */
export function servedFarm({ farm }: FarmOption): string {
  if (farm) return farm;
  throw new UsageError(
    "Name the farm with --farm HOST:PORT, or in FARM_ADDRESS. The embedded farm has no sign-in.",
  );
}

/** FARM_TOKEN goes before the sign-in that `farm login` saved. */
export async function connectRemote(
  address: string,
  teardown: Teardown,
  plaintext?: boolean,
): Promise<Connected> {
  const token = process.env.FARM_TOKEN?.trim() ?? "";
  if (!/^[\x21-\x7e]*$/.test(token))
    throw new UsageError("FARM_TOKEN holds characters that no token has.");
  return connectWith(token || (savedLogin(address) ?? ""), address, teardown, plaintext);
}

export async function connectWith(
  token: string,
  address: string,
  teardown: Teardown,
  plaintext?: boolean,
): Promise<Connected> {
  const { connectFarm } = await import("../../proto/grpc/client.ts");
  const security = await securityFor(address, securityFromEnvironment(plaintext));
  return { ...teardown.use(connectFarm(address, token, security)), flags: ["--farm", address] };
}

/** An embedded farm gets no worker here, so this is for commands that run no tests. */
export async function openFarm(
  { farm, needsHistory = true }: FarmOption & Opening,
  teardown: Teardown,
): Promise<Farm> {
  if (farm) return connectRemote(farm, teardown);
  const { openEmbedded } = await import("./embedded.ts");
  const { projectRoot } = await import("../arguments/checkout.ts");
  return openEmbedded(projectRoot(), teardown, undefined, { needsHistory });
}
