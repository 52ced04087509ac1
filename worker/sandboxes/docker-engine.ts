// Reaches the Docker engine, and gets images ready.

import fs from "node:fs";
import { Readable } from "node:stream";
import Docker from "dockerode";
import { FarmError, messageOf, systemCode } from "../../core/errors.ts";

/** An empty image. Containers of it see the worker's own programs and libraries, read-only. */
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

/** Debian keeps a part of these runtimes' installations there, behind links. */
const ofInstallations =
  /^(java-\d+-openjdk|python3(\.\d+)?|perl|fonts|chromium(\.d)?|firefox(-esr)?)$/;

export function hostMounts(): string[] {
  const settings = fs.readdirSync("/etc").filter((name) => ofInstallations.test(name));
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

export function statusOf(error: unknown): unknown {
  return error instanceof Error && "statusCode" in error ? error.statusCode : undefined;
}

/** Returns its id. */
export async function ensureImage(docker: Docker, image: string): Promise<string> {
  try {
    return (await docker.getImage(image).inspect()).Id;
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
  const [repo, tag] = hostImage.split(":");
  const progress = await docker.importImage(emptyTar, { repo, tag });
  await new Promise((resolve, reject) => {
    docker.modem.followProgress(progress, (error) => (error ? reject(error) : resolve(undefined)));
  });
  return (await docker.getImage(image).inspect()).Id;
}
