// The orchestrator's one entry point. The servers load only when they are started, because their
// libraries take longer to load than a short run does.

import type { Teardown } from "../shared/async/teardown.ts";
import type { Server, ServerOptions } from "./server.ts";

export { type Embedded, type EmbedOptions, embed } from "./embedded.ts";
export { copyDatabase } from "./store/backup.ts";
export { sqliteVersion } from "./store/sqlite-version.ts";
export { databaseFile } from "./store/store.ts";
export type { ServerOptions };

export async function startServer(options: ServerOptions, teardown: Teardown): Promise<Server> {
  return (await import("./server.ts")).startServer(options, teardown);
}
