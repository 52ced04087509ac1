import type { Command } from "commander";
import type { Address } from "../../shared/access/address.ts";
import { isLoopback } from "../../shared/access/security.ts";
import { withTeardown } from "../../shared/async/teardown.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { Git } from "../../shared/git/git.ts";
import { forgeOf } from "../../shared/history/forge.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { example, withPlaceOptions } from "../arguments/options.ts";
import { runSettingsOf } from "../farms/own-commits.ts";
import { type PlaceOptions, reachFarm } from "../farms/reach.ts";
import { addressOption, forgeOption } from "../farms/server-options.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { serverLog } from "../process/logging.ts";
import { print } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description(
      "serve the web app for this project's embedded farm; the other flags are for its bisections",
    )
    .addOption(addressOption("--http <host:port>", "where to listen", "127.0.0.1:0"))
    .addOption(forgeOption("the remote origin"));
  example(withPlaceOptions(command), "farm ui").action(
    (options: PlaceOptions & { http: Address; forge?: string }) =>
      withTeardown(async (teardown) => {
        if (!isLoopback(options.http.host))
          throw new UsageError("`farm ui` listens only on loopback; share history with `farm up`.");
        const interrupted = new Promise((resolve) => onInterrupt(teardown, resolve));
        const checkout = openCheckout();
        const farm = await reachFarm(checkout, [], options, teardown);
        const { orchestrator, caller } = farm;
        if (!orchestrator || !caller) return;
        const git = new Git(checkout.root);
        const repo = await git.maybe(["remote", "get-url", "origin"]);
        const folder = (await git.maybe(["rev-parse", "--show-prefix"])) ?? "";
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
      }),
  );
}
