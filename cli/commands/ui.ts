import type { Address } from "../../shared/access/address.ts";
import { isLoopback } from "../../shared/access/security.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { Git } from "../../shared/git/git.ts";
import { forgeOf } from "../../shared/history/forge.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { type ExecutionOptions, executionOptions } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { warnWithoutHistory } from "../farms/no-history.ts";
import { addressOption, forgeOption } from "../farms/server-options.ts";
import { openFarmWithWorkers, runSettingsOf } from "../farms/with-workers.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { serverLog } from "../process/logging.ts";
import { print } from "../terminal/output.ts";

type Options = ExecutionOptions & { http: Address; forge?: string };

export function define(command: FarmCommand): void {
  command
    .description(
      "serve the web app for this project's embedded farm; the other flags are for its bisections",
    )
    .addOption(addressOption("--http <host:port>", "where to listen", "127.0.0.1:0"))
    .addOption(forgeOption("the remote origin"))
    .use(executionOptions)
    .example("farm ui")
    .handler(serve);
}

async function serve(options: Options, teardown: Teardown): Promise<void> {
  if (!isLoopback(options.http.host))
    throw new UsageError("`farm ui` listens only on loopback; share history with `farm up`.");
  const interrupted = new Promise((resolve) => onInterrupt(teardown, resolve));
  const checkout = openCheckout();
  warnWithoutHistory(checkout.root, "A served farm has a web app of its own.");
  const farm = await openFarmWithWorkers(checkout, [], options, teardown);
  const { orchestrator, caller } = farm;
  if (!orchestrator || !caller) return;
  const git = new Git(checkout.root);
  const repo = await git.tryRun(["remote", "get-url", "origin"]);
  const folder = (await git.tryRun(["rev-parse", "--show-prefix"])) ?? "";
  const { address, token } = await orchestrator.serveWeb({
    http: options.http,
    log: serverLog(),
    admin: caller.name,
    bisecting: runSettingsOf(options),
    forge: { ...forgeOf({ repo, forge: options.forge }), folder },
  });
  // Other users of this machine can reach the port too. A fragment is never sent or logged.
  print(`Open http://${address}/#token=${token}`);
  await interrupted;
}
