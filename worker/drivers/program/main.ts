// The driver's program, which runs inside the sandbox for as long as its browser or server is kept.

import { createInterface } from "node:readline";
import { messageOf } from "../../../shared/errors/errors.ts";
import type { DriverRequest } from "../../../shared/jobs/driver.ts";
import type { Driver, DriverOrder, Reply } from "../messages.ts";

async function driverFor({ driver }: DriverRequest): Promise<Driver<DriverRequest>> {
  return driver === "browser"
    ? new (await import("../browser/browser-driver.ts")).BrowserDriver()
    : new (await import("../lsp/lsp-driver.ts")).LspDriver();
}

let driver: Driver<DriverRequest> | undefined;

async function handle(order: DriverOrder): Promise<Reply> {
  if (order.kind === "finish") return (await driver?.finish(order.wantsScreenshot)) ?? {};
  driver ??= await driverFor(order.request);
  return driver.run(order.argv, order.request, order.timeoutMs);
}

// Work that a timeout or a crash cut off fails later, when nobody waits for it.
process.on("unhandledRejection", () => {});

for await (const line of createInterface({ input: process.stdin })) {
  const reply = await handle(JSON.parse(line)).catch((error) => ({ trouble: messageOf(error) }));
  process.stdout.write(`${JSON.stringify(reply)}\n`);
}
process.exit(0);
