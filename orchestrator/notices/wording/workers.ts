// The notices that workers are gone, and that they are back.

import type { Message } from "../../../shared/notices/message.ts";
import { farmCommand } from "../../../shared/views/commands.ts";
import { duration } from "../../../shared/views/describe.ts";
import type { PoolNews } from "../causes/workers.ts";
import { pageLink, quoteSome, type Site, text, utcTime } from "./phrases.ts";

export function workersMessage(site: Site, news: PoolNews, now: number): Message {
  const { isBack, since } = news;
  const [pools, workers] = [quoteSome(news.pools), quoteSome(news.workers)];
  const page = text(pageLink(site, "The workers", "/workers"));
  if (isBack)
    return {
      title: ["Workers are back: ", ...pools],
      blocks: [
        text(workers, " can run ", pools, ` again. The loss began ${duration(now - since)} ago.`),
        page,
      ],
    };
  return {
    title: ["Workers are gone: ", ...pools],
    blocks: [
      text("No worker has been able to run ", pools, ` since ${utcTime(since)}.`),
      text("The last were ", workers, ". Runs that need them get no verdict."),
      text("To start a worker, with a worker's token in FARM_TOKEN:"),
      { command: farmCommand("worker", [], site.farmFlags) },
      page,
    ],
  };
}
