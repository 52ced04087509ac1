// Reaches the Docker engine, and gets images ready.

import fs from "node:fs";
import { type Duplex, Readable } from "node:stream";
import Docker from "dockerode";
import { withDeadline } from "../../shared/async/deadline.ts";
import { scaledWait } from "../../shared/async/wait-scale.ts";
import { FarmError, messageOf, systemCode } from "../../shared/errors/errors.ts";

/** An empty image, whose containers see the worker's own programs and libraries, read-only. */
export const hostImage = "farm-host:1";

/** Programs and libraries, and of /etc only what finds them: no homes, keys or sockets. */
const hostPaths = [
  "/usr",
  "/bin",
  "/sbin",
  "/lib",
  "/lib32",
  "/lib64",
  "/opt/google/chrome",
  "/etc/alternatives",
  "/etc/ld.so.cache",
];

/** Debian keeps a part of these runtimes' installations in /etc, behind links. */
const runtimeFoldersInEtc =
  /^(java-\d+-openjdk|python3(\.\d+)?|perl|fonts|chromium(\.d)?|firefox(-esr)?)$/;

export function hostMounts(): string[] {
  const settings = fs.readdirSync("/etc").filter((name) => runtimeFoldersInEtc.test(name));
  return [...hostPaths, ...settings.map((name) => `/etc/${name}`)].filter((path) =>
    fs.existsSync(path),
  );
}

export function engineAddress(): string {
  return process.env.DOCKER_HOST || "unix:///var/run/docker.sock";
}

export async function connectEngine(): Promise<Docker> {
  try {
    await new Docker({ timeout: 5000 }).ping();
    // A timeout would also cut the long-lived attachments, so only the first contact has one.
    return new Docker();
  } catch (error) {
    throw new FarmError(
      `Cannot reach the Docker engine at ${engineAddress()} (${systemCode(error) ?? messageOf(error)}); ` +
        "start it, set DOCKER_HOST, or use --sandbox process.",
    );
  }
}

/** Every call to the engine has a limit, since a frozen engine accepts a call and says nothing. */
export function ask<T>(call: (abortSignal: AbortSignal) => Promise<T>, ms = 30_000): Promise<T> {
  return withDeadline(ms, `The Docker engine at ${engineAddress()}`, call);
}

/** Sends the requests that dockerode's own methods send wrongly, or cannot abort. */
function dial<T>(
  docker: Docker,
  request: { path: string } & Record<string, unknown>,
  ms?: number,
): Promise<T> {
  const statusCodes = { 200: true, 404: "not found", 500: "server error" };
  return ask(
    (abortSignal) =>
      new Promise((resolve, reject) => {
        const options = { method: "GET", statusCodes, abortSignal, ...request };
        docker.modem.dial(options, (error, answer) =>
          error ? reject(error) : resolve(answer as T),
        );
      }),
    ms,
  );
}

export function ping(docker: Docker): Promise<unknown> {
  return dial(docker, { path: "/_ping" }, scaledWait(15_000));
}

/** The body is empty, because Podman passes on whatever follows the headers as the container's stdin. */
export function attach(docker: Docker, container: string): Promise<Duplex> {
  return dial(docker, {
    method: "POST",
    path: `/containers/${container}/attach?`,
    options: { stream: true, stdin: true, stdout: true, stderr: true },
    file: Buffer.alloc(0),
    isStream: true,
    hijack: true,
  });
}

export interface EngineFeatures {
  /** A container's root is the user that runs the engine, and no other user of a container is. */
  isRootless: boolean;
  limitsMemory: boolean;
  limitsPids: boolean;
}

interface Info {
  SecurityOptions?: string[];
  CgroupDriver?: string;
  CgroupVersion?: string;
  MemoryLimit?: boolean;
  PidsLimit?: boolean;
}

export async function featuresOf(docker: Docker): Promise<EngineFeatures> {
  const info = await dial<Info>(docker, { path: "/info" });
  const isRootless = info.SecurityOptions?.includes("name=rootless") === true;
  // Without root, only cgroups of version 2 can be had, whatever the engine claims.
  const hasCgroups = info.CgroupDriver !== "none" && !(isRootless && info.CgroupVersion === "1");
  return {
    isRootless,
    limitsMemory: hasCgroups && info.MemoryLimit !== false,
    limitsPids: hasCgroups && info.PidsLimit !== false,
  };
}

export function missingLimits({ limitsMemory, limitsPids }: EngineFeatures): string | undefined {
  const lacked = [!limitsMemory && "memory", !limitsPids && "processes"].filter(Boolean);
  return lacked.length > 0 ? `cannot limit ${lacked.join(" or ")}` : undefined;
}

export function statusOf(error: unknown): unknown {
  return error instanceof Error && "statusCode" in error ? error.statusCode : undefined;
}

/** Returns the image's id. */
export async function ensureImage(docker: Docker, image: string): Promise<string> {
  const find = async (): Promise<string> =>
    (await dial<{ Id: string }>(docker, { path: `/images/${image}/json` })).Id;
  try {
    return await find();
  } catch (error) {
    if (statusOf(error) !== 404)
      throw new FarmError(`Docker cannot use ${image}: ${messageOf(error)}`);
  }
  if (image !== hostImage) {
    throw new FarmError(
      `The Docker engine has no image ${image}; get it with \`docker pull ${image}\`.`,
    );
  }
  const emptyTar = Readable.from([Buffer.alloc(1024)]);
  await ask(async (abortSignal) => {
    // Podman ignores the parameter `tag`, and both engines take one in the name.
    const progress = await docker.importImage(emptyTar, { repo: hostImage, abortSignal });
    await new Promise((resolve, reject) => {
      docker.modem.followProgress(progress, (error) =>
        error ? reject(error) : resolve(undefined),
      );
    });
  });
  return find();
}
