// The orchestrator's one entry point. The servers load only when they are started, because their
// libraries take longer to load than a short run does.

import type { ForgeConnection } from "../shared/api/trybot.ts";
import type { Teardown } from "../shared/async/teardown.ts";
import type { Connected, ConnectRequest } from "./forges/connect.ts";
import type { Server, ServerOptions } from "./server.ts";

export { type Embedded, type EmbedOptions, embed } from "./embedded.ts";
export { readExecution } from "./runs/read/read-execution.ts";
export { copyDatabase } from "./store/backup.ts";
export { holdsHistory } from "./store/holds-history.ts";
export { sqliteVersion } from "./store/sqlite-version.ts";
export { databaseFile } from "./store/store.ts";
export type { ServerOptions };

export async function startServer(options: ServerOptions, teardown: Teardown): Promise<Server> {
  return (await import("./server.ts")).startServer(options, teardown);
}

export async function connectForge(request: ConnectRequest): Promise<Connected> {
  return (await import("./forges/connect.ts")).connectForge(request);
}

export async function saveConnection(data: string, connection: ForgeConnection): Promise<string> {
  return (await import("./forges/connect.ts")).saveConnection(data, connection);
}

export async function savedFarmUrl(data: string): Promise<string | undefined> {
  return (await import("./forges/connect.ts")).savedFarmUrl(data);
}
export { realMessageOf } from "./verdict/signature.ts";
