// Commander's Command, with the flags that many subcommands share and two ways to give an action.

import { Command, Option } from "commander";
import { formatAddress } from "../shared/access/address.ts";
import { type Teardown, withTeardown } from "../shared/async/teardown.ts";
import { address } from "./arguments/options.ts";
import { openFarm } from "./farms/connect.ts";
import { suggestFarmFlags } from "./terminal/output.ts";

export class FarmCommand extends Command {
  override createCommand(name?: string): FarmCommand {
    return new FarmCommand(name);
  }

  example(...lines: string[]): this {
    const heading = lines.length > 1 ? "\nExamples:" : "\nExample:";
    return this.addHelpText("after", [heading, ...lines].join("\n  "));
  }

  farmOption(
    description = "the farm to use, after `farm login` or with FARM_TOKEN (default: embedded)",
  ): this {
    const parse = (text: string): string =>
      text === "" || text.startsWith("unix:/") ? text : formatAddress(address(text));
    return this.addOption(
      new Option("--farm <host:port>", description).env("FARM_ADDRESS").argParser(parse),
    );
  }

  jsonOption(): this {
    return this.option("--json", "print JSON");
  }

  /** Refuses the option that was added last if one of the named options is given too. */
  conflicts(...names: string[]): this {
    this.options.at(-1)?.conflicts(names);
    return this;
  }

  /** Adds a group of flags. The help lists flags in the order that they were added. */
  use(addOptions: (command: FarmCommand) => void): this {
    addOptions(this);
    return this;
  }

  /** `handle` gets the arguments, the options and a teardown, and may return an exit code. */
  handler<Args extends unknown[]>(handle: (...args: Args) => unknown): this {
    return this.action(() =>
      withTeardown(async (teardown) => {
        // The next command in the same shell has FARM_ADDRESS too, but not this one's flag.
        const isGiven = this.getOptionValueSource("farm") === "cli";
        suggestFarmFlags(isGiven ? ["--farm", this.opts().farm] : []);
        const exitCode = await handle(...([...this.processedArgs, this.opts(), teardown] as Args));
        if (typeof exitCode === "number") process.exitCode = exitCode;
      }),
    );
  }

  /** Like `handler`, with the opened farm before the teardown. No worker is started. */
  farmHandler<Args extends unknown[]>(handle: (...args: Args) => unknown): this {
    return this.handler(async (...args: unknown[]) => {
      const teardown = args.pop() as Teardown;
      return handle(...([...args, await openFarm(this.opts(), teardown), teardown] as Args));
    });
  }
}
