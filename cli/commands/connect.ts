import { resolve } from "node:path";
import { connectForge, saveConnection, savedFarmUrl } from "../../orchestrator/index.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { commandLine } from "../../shared/text/text.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { connectRemote } from "../farms/connect.ts";
import { dataOption, gerritLabelOption, plaintextOption, webUrl } from "../farms/server-options.ts";
import { print, printPlain } from "../terminal/output.ts";

interface Options extends FarmOption {
  data: string;
  url?: string;
  gerritLabel?: string;
  plaintext?: boolean;
}

/** Where `farm up` serves its web app by default. */
const usualUrl = "http://127.0.0.1:7412";

export function define(command: FarmCommand): void {
  const data = dataOption("up");
  command
    .description("make a farm the trybot of a repository on Gitea, Forgejo, GitHub or Gerrit")
    .argument("<url>", "the repository's web page")
    .option("--url <url>", "where the forge and its users reach the farm's web app", webUrl)
    .farmOption("a farm that is running, of which you are an admin")
    .addOption(data)
    .addOption(gerritLabelOption())
    .addOption(plaintextOption())
    .addHelpText(
      "after",
      `
The forge's token comes from the environment:
  Gitea, Forgejo  FARM_GITEA_TOKEN
  GitHub          FARM_GITHUB_TOKEN, or an App's FARM_GITHUB_APP_ID and FARM_GITHUB_APP_KEY (a file)
  Gerrit          FARM_GERRIT_USER and FARM_GERRIT_PASSWORD`,
    )
    .example("farm connect https://git.example.com/team/vm --url https://farm.example.com")
    .handler((address: string, options: Options, teardown: Teardown) =>
      connect(address, options, options.data === data.defaultValue, teardown),
    );
}

async function connect(
  address: string,
  options: Options,
  hasUsualData: boolean,
  teardown: Teardown,
): Promise<void> {
  // A folder that is named goes before a farm that only FARM_ADDRESS names.
  const farm =
    options.farm && hasUsualData
      ? await connectRemote(options.farm, teardown, options.plaintext)
      : undefined;
  const givenUrl = options.url ?? (farm ? undefined : await savedFarmUrl(options.data));
  const farmUrl = givenUrl ?? (await farm?.trybot.getState({}))?.url ?? usualUrl;
  const { connection: found, done, left } = await connectForge({ ...options, address, farmUrl });
  const connection = { ...found, farmUrl: givenUrl };
  if (farm) {
    await farm.trybot.connect(connection);
    done.push(`The farm at ${options.farm} watches the repository now.`);
  } else {
    done.push(
      `The connection and its token are saved in ${await saveConnection(options.data, connection)}`,
    );
    const up = commandLine([
      "farm",
      "up",
      ...(hasUsualData ? [] : ["--data", resolve(options.data)]),
    ]);
    left.push(`Start the farm, or restart it: ${up}`);
  }
  for (const [heading, sentences] of Object.entries({ "Done:": done, "Left to do:": left })) {
    if (sentences.length > 0) print(heading);
    for (const sentence of sentences) printPlain(`  - ${sentence}`);
  }
}
