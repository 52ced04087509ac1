import type { Delivery } from "../../shared/api/notices.ts";
import { ExitCode, UsageError } from "../../shared/errors/errors.ts";
import { timestamp } from "../../shared/views/describe.ts";
import { commaList, wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { advise, print, printJson, printPlain, printTable } from "../terminal/output.ts";

interface Options {
  test?: boolean;
  to?: string[];
  limit: number;
  json?: boolean;
}

const states: Record<string, string> = { sent: "sent", waiting: "waiting", unsent: "not sent" };

export function define(command: FarmCommand): void {
  command
    .description("list the mails, chat messages and comments that a farm has sent, or send a test")
    .option("--test", "send a test notice to the team and the webhook, and say what became of it")
    .option("--to <names>", "send the test only to these addresses or @handles", commaList)
    .option("--limit <n>", "how many to list", wholeNumber(1, 1000), 30)
    .jsonOption()
    .farmOption("the farm, of which you are an admin")
    .example("farm notices", "farm notices --test", "farm notices --test --to @ana")
    .hook("preAction", () => {
      const { farm, to, test } = command.opts();
      if (!farm)
        throw new UsageError("The embedded farm sends no notices; name a farm with --farm.");
      if (to && !test)
        throw new UsageError("--to says who gets a test notice, so it needs --test.");
    })
    .farmHandler((options: Options, farm: Farm) => (options.test ? sendTest : list)(options, farm));
}

async function sendTest({ to = [], json }: Options, { notices }: Farm): Promise<number> {
  const { deliveries } = await notices.sendTestNotice({ to });
  if (json) printJson(deliveries);
  else for (const each of deliveries) printPlain(`${describeTarget(each)}: ${describeState(each)}`);
  return deliveries.every(({ state }) => state === "sent") ? 0 : ExitCode.unfinished;
}

async function list({ limit, json }: Options, { notices }: Farm): Promise<undefined> {
  const { channels, deliveries } = await notices.listNotices({ limit });
  if (json) return void printJson({ channels, deliveries });
  if (channels.length > 0) print(`Notices go by ${channels.join(", ")}.`);
  else
    print(
      "Notices are off. Start the farm with --smtp, FARM_NOTICE_WEBHOOK or --comment-on-culprits.",
    );
  if (deliveries.length === 0) {
    if (channels.length > 0) advise("There has been none yet; `farm notices --test` sends one.");
    return;
  }
  printTable(deliveries, {
    WRITTEN: ({ at }) => timestamp(at),
    TO: describeTarget,
    NOTICE: ({ title }) => (title.length > 60 ? `${title.slice(0, 59)}\u2026` : title),
    STATE: describeState,
  });
  if (deliveries.length === limit) print(`These are the latest ${limit}; --limit lists more.`);
}

function describeTarget({ channel, recipient }: Delivery): string {
  return channel === "comment" ? `comment on ${recipient}` : recipient || channel;
}

function describeState({ state, cause }: Delivery): string {
  return [states[state] ?? state, cause].filter(Boolean).join(": ");
}
