import type { Command } from "commander";
import { withTeardown } from "../../shared/async/teardown.ts";
import { example } from "../arguments/options.ts";
import {
  dataOption,
  plaintextRedisOption,
  redisOption,
  type ServeOptions,
  withServeOptions,
} from "../farms/server-options.ts";
import { limitStopping, onInterrupt } from "../process/interrupts.ts";
import { serverLog } from "../process/logging.ts";
import { print } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description("run a farm's orchestrator")
    .addOption(redisOption())
    .addOption(plaintextRedisOption());
  withServeOptions(command).addOption(dataOption("orchestrator"));
  example(command, "farm orchestrator --redis redis://127.0.0.1:6379 --data /var/lib/farm").action(
    (options: ServeOptions & { redis: string; data: string }) =>
      withTeardown(async (teardown) => {
        const interrupted = new Promise((resolve) => onInterrupt(teardown, resolve));
        void interrupted.then(limitStopping);
        const { startServer } = await import("../../orchestrator/index.ts");
        const server = await startServer(
          { ...options, awaitedWorkers: 0, log: serverLog() },
          teardown,
        );
        print(
          `The orchestrator is at ${server.grpc} and ${server.web}; its token is in ${server.tokenFile}`,
        );
        await interrupted;
      }),
  );
}
