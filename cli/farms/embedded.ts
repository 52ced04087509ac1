// The embedded farm: the orchestrator and one worker in this process, with their state in .farm/.

import { execFileSync } from "node:child_process";
import { hostname } from "node:os";
import { join } from "node:path";
import { type Embedded, type EmbedOptions, embed } from "../../orchestrator/index.ts";
import type { Caller } from "../../shared/access/roles.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { once } from "../../shared/collections/groups.ts";
import { startWorker, type WorkerOptions } from "../../worker/start-worker.ts";
import { fileLog } from "../process/logging.ts";
import type { Farm, Opening } from "./farm.ts";
import { folderWithHistory } from "./no-history.ts";
import { stateFolder } from "./state-folder.ts";

export type EmbeddedWorker = Pick<WorkerOptions, "slots" | "machines" | "sandbox" | "image">;

export interface EmbeddedFarm extends Farm {
  orchestrator: Embedded;
  caller: Caller;
}

export async function openEmbedded(
  root: string,
  teardown: Teardown,
  worker?: EmbeddedWorker,
  options: EmbedOptions & Opening = {},
): Promise<EmbeddedFarm> {
  const folder = options.needsHistory ? folderWithHistory(root, teardown) : stateFolder(root);
  const log = fileLog(join(folder, "farm.log"));
  const orchestrator = embed(folder, log, teardown, options);
  const { blobs } = orchestrator;
  const name = once(() => gitUser(root));
  const caller: Caller = {
    get name() {
      return name();
    },
    roles: ["admin"],
  };
  if (worker) {
    await orchestrator.tidyIfDue();
    const id = `${hostname()}-${process.pid}`;
    const farm = orchestrator.as({ name: id, roles: ["worker"] });
    const running = await startWorker({
      ...worker,
      id,
      folder,
      farm,
      blobs,
      stats: options.stats,
      log,
      shared: true,
      // Whoever runs the command is this worker's operator.
      prepareNetwork: "bridge",
    });
    teardown.defer(() => running.stop());
  }
  // An empty --farm keeps a command from the farm that FARM_ADDRESS names.
  const flags = process.env.FARM_ADDRESS ? ["--farm", ""] : [];
  return { ...orchestrator.as(caller), flags, orchestrator, caller };
}

function gitUser(cwd: string): string {
  let settings = "";
  try {
    settings = execFileSync("git", ["config", "--get-regexp", "^user\\.(name|email)$"], {
      cwd,
      encoding: "utf8",
      stdio: "pipe",
      timeout: 30_000,
    });
  } catch {
    // Git is missing, or has no such settings.
  }
  // Git lists the repository's own setting last.
  const [name, email] = ["name", "email"].map((key) =>
    settings.match(new RegExp(`(?<=^user\\.${key} ).*`, "gm"))?.at(-1),
  );
  return (
    [name, email && `<${email}>`].filter(Boolean).join(" ") ||
    process.env.USER ||
    `user ${process.getuid?.()}`
  );
}
