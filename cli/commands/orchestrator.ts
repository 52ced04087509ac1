import type { Teardown } from "../../shared/async/teardown.ts";
import type { FarmCommand } from "../farm-command.ts";
import {
  dataOption,
  type OrchestratorOptions,
  orchestratorOptions,
  redisOptions,
} from "../farms/server-options.ts";
import { limitShutdown, onInterrupt } from "../process/interrupts.ts";
import { serverLog } from "../process/logging.ts";
import { print } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description("run a farm's orchestrator")
    .use(redisOptions)
    .use(orchestratorOptions)
    .addOption(dataOption("orchestrator"))
    .example("farm orchestrator --redis redis://127.0.0.1:6379 --data /var/lib/farm")
    .handler(async (options: OrchestratorOptions & { redis: string }, teardown: Teardown) => {
      const interrupted = new Promise((resolve) => onInterrupt(teardown, resolve));
      void interrupted.then(limitShutdown);
      const { startServer } = await import("../../orchestrator/index.ts");
      const settings = { ...options, awaitedWorkers: 0, log: serverLog() };
      const { grpc, web, tokenFile } = await startServer(settings, teardown);
      print(`The orchestrator is at ${grpc} and ${web}; its token is in ${tokenFile}`);
      await interrupted;
    });
}
