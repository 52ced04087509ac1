// Reaches the farm that a command is about: the one at --farm, or the project's embedded one.

import { securityFor, securityFromEnvironment } from "../../shared/access/security.ts";
import { type Teardown, withTeardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Run } from "../../shared/runs/run.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { Farm } from "./farm.ts";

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
  return {
    ...teardown.own(connectFarm(address, token, security)),
    flags: ["--farm", address],
  };
}

/** For commands that run no tests. */
export function withFarm<T>(
  { farm }: FarmOption,
  work: (farm: Farm, teardown: Teardown) => Promise<T>,
): Promise<T> {
  return withTeardown(async (teardown) => {
    if (farm) return work(await connectRemote(farm, teardown), teardown);
    const [{ openEmbedded }, { projectRoot }] = await Promise.all([
      import("./embedded.ts"),
      import("../arguments/checkout.ts"),
    ]);
    return work(await openEmbedded(projectRoot(), teardown), teardown);
  });
}

/** `reference` is a run's number, or "last" for the caller's own latest. */
export async function findRun({ runs }: Farm, reference: string): Promise<Run> {
  if (!/^(last|\d{1,9})$/.test(reference)) {
    throw new UsageError(`"${reference}" is no run; give its number, or "last".`);
  }
  const [run] = await runs.listRuns(1, reference === "last" ? undefined : Number(reference), true);
  if (run) return run;
  const [other] = await runs.listRuns(1);
  throw new UsageError(
    other
      ? `"last" is your own last run, and you have none; give a number, such as ${other.id}, from \`farm runs\`.`
      : "There are no runs yet; start one with `farm submit`.",
  );
}
