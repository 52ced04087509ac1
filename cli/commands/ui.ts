import type { Command } from "commander";
import { UsageError } from "../../core/errors.ts";
import { withTeardown } from "../../core/teardown.ts";
import type { Address } from "../../orchestrator/api/address.ts";
import { Limits } from "../../orchestrator/api/limits.ts";
import { Git } from "../../orchestrator/git/git.ts";
import { headOf } from "../../orchestrator/git/head.ts";
import { isLoopback } from "../../proto/security.ts";
import { openCheckout } from "../checkout.ts";
import { addressOption } from "../farms/server-options.ts";
import { onInterrupt } from "../interrupts.ts";
import { serverLog } from "../logging.ts";
import { example, withPlaceOptions } from "../options.ts";
import { proberFor } from "../submit/own-commits.ts";
import { type PlaceOptions, reachFarm } from "../submit/start-run.ts";
import { print } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description(
      "serve the web app for this project's embedded farm; the other flags are for its bisections",
    )
    .addOption(addressOption("--http <host:port>", "where to listen", "127.0.0.1:0"));
  example(withPlaceOptions(command), "farm ui").action(
    (options: PlaceOptions & { http: Address }) =>
      withTeardown(async (teardown) => {
        if (!isLoopback(options.http.host))
          throw new UsageError("`farm ui` listens only on loopback; share history with `farm up`.");
        const interrupted = new Promise((resolve) => onInterrupt(teardown, resolve));
        const checkout = openCheckout();
        const farm = await reachFarm(checkout, [], options, teardown);
        const { orchestrator, caller } = farm;
        if (!orchestrator || !caller) return;
        const head = await headOf(new Git(checkout.root));
        orchestrator.prober = head && (await proberFor(checkout, head, farm, options, teardown));
        const { serveHttp } = await import("../../orchestrator/api/http-server.ts");
        const { address } = teardown.own(
          await serveHttp(orchestrator, {
            ...options,
            limits: new Limits(),
            log: serverLog(),
            notReady: () => undefined,
          }),
        );
        // Other users of this machine can reach the port too. A fragment is never sent or logged.
        print(
          `Open http://${address}/#token=${orchestrator.tokens.replace(caller.name, ["admin"])}`,
        );
        await interrupted;
      }),
  );
}
