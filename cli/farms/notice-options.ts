// The flags that say where a served farm's notices go. Secrets come from the environment instead.

import type { Command } from "commander";
import { commaList, seconds } from "../arguments/options.ts";

export function noticeOptions(command: Command): void {
  command
    .option(
      "--smtp <url>",
      "mail notices through smtp://HOST[:PORT] or smtps://HOST[:PORT], with any login in FARM_SMTP_USER and FARM_SMTP_PASSWORD; a chat gets them if FARM_NOTICE_WEBHOOK is its webhook's URL",
    )
    .option("--mail-from <address>", "the address that notices come from")
    .option("--mail-to <addresses>", "the team, which hears of main and of workers", commaList)
    .option("--mail-domains <list>", "mail authors and owners only at these", commaList)
    .option("--mail-handles <domain>", "mail the owner @ana as ana at this domain")
    .option("--mail-alias <name=address>", "mail this handle, team or address there", commaList)
    .option("--comment-on-culprits", "comment on the review that landed a culprit")
    .option("--culprit-wait <seconds>", "for a culprit, before a notice goes without", seconds, 900)
    .option("--workers-wait <seconds>", "without a worker, before a notice says so", seconds, 300);
}
