// Connects a farm to a repository on a forge, and keeps that connection in the farm's data folder.

import { createHash } from "node:crypto";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isLoopback } from "../../shared/access/security.ts";
import { type ForgeConnection, forgeConnection } from "../../shared/api/trybot.ts";
import { messageOf, UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import { Git } from "../../shared/git/git.ts";
import { withLogin } from "../../shared/git/login.ts";
import { accountAt, openClient, requireEncrypted } from "./accounts.ts";
import { detectForge } from "./detect.ts";
import { ForgeError } from "./forge-error.ts";

export interface ConnectRequest {
  /** The repository's page, or the address that it is cloned from. */
  address: string;
  /** Where the forge and its users reach the farm's web app. */
  farmUrl: string;
  gerritLabel?: string;
  plaintext?: boolean;
}

export interface Connected {
  connection: ForgeConnection;
  /** Sentences on what has been checked or done, and on what the operator has still to do. */
  done: string[];
  left: string[];
}

const connectionFile = "forge.json";

export async function connectForge(request: ConnectRequest): Promise<Connected> {
  const { address, farmUrl, gerritLabel, plaintext } = request;
  const { signal } = new AbortController();
  const place = await detectForge(address, signal);
  requireEncrypted(place.url, plaintext);
  const account = accountAt(
    place,
    `${place.repository} is on ${titles[place.kind]}, so this`,
    gerritLabel,
  );
  const client = await openClient(account, signal);
  // Connecting again gives the same secret, so a farm that is running keeps accepting deliveries.
  const webhookSecret = createHash("sha256").update(`webhook ${account.secret}`).digest("hex");
  const isLocal = (url: string): boolean => isLoopback(new URL(url).hostname);
  const isReachable = isLocal(place.url) || !isLocal(farmUrl);
  const webhook = { url: `${farmUrl.replace(/\/$/, "")}/hooks/forge`, secret: webhookSecret };
  const { cloneUrl, mainBranch, done, left } = await client
    .setUp(isReachable ? webhook : undefined)
    .catch((error: unknown) => {
      if (!(error instanceof ForgeError && error.isRefusal)) throw error;
      throw new UsageError(`The token is not accepted. ${error.message}`);
    });
  const git = withLogin(new Git(tmpdir()), await client.gitLogin());
  if (!(await git.remoteHash(cloneUrl, `refs/heads/${mainBranch}`)))
    throw new UsageError(`The repository has no branch ${mainBranch} yet; push one first.`);
  if (!isReachable)
    left.push(
      `${client.name} cannot reach ${farmUrl}, so the farm polls and its links work only on this machine. Connect again with --url and a public address.`,
    );
  const found = `${place.repository} is on ${titles[place.kind]}, and git can fetch its branch ${mainBranch}.`;
  return {
    connection: { account, cloneUrl, mainBranch, webhookSecret },
    done: [found, ...done],
    left,
  };
}

const titles = { gitea: "Gitea or Forgejo", github: "GitHub", gerrit: "Gerrit" };

/** The address that an earlier `farm connect --url` saved. Connecting again also mends a broken file. */
export function savedFarmUrl(data: string): string | undefined {
  return unlessBadInput(() => savedConnection(data))?.farmUrl;
}

/** The file holds the token, so only its owner may read it. Returns the file's path. */
export function saveConnection(data: string, connection: ForgeConnection): string {
  const file = join(data, connectionFile);
  fs.mkdirSync(data, { recursive: true, mode: 0o700 });
  fs.writeFileSync(`${file}.new`, `${JSON.stringify(connection, null, 2)}\n`, { mode: 0o600 });
  fs.renameSync(`${file}.new`, file);
  return file;
}

export function savedConnection(data: string): ForgeConnection | undefined {
  const file = join(data, connectionFile);
  if (!fs.existsSync(file)) return undefined;
  try {
    return forgeConnection.parse(JSON.parse(fs.readFileSync(file, "utf8")));
  } catch (error) {
    // A parser's message may quote the file, and with it the token.
    const cause = error instanceof SyntaxError ? "it is not JSON" : messageOf(error).slice(0, 300);
    throw new UsageError(`${file} cannot be read; run \`farm connect\` again. The cause: ${cause}`);
  }
}
