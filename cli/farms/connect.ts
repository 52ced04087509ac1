// Opens the farm that a command is about: the one at --farm, or the project's embedded one.

import { securityFor, securityFromEnvironment } from "../../shared/access/security.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { Farm, Opening } from "./farm.ts";

export async function connectRemote(
  address: string,
  teardown: Teardown,
  plaintext?: boolean,
): Promise<Farm> {
  const token = process.env.FARM_TOKEN?.trim() ?? "";
  if (!/^[\x21-\x7e]*$/.test(token))
    throw new UsageError("FARM_TOKEN holds characters that no token has.");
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
