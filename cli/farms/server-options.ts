// The flags that `farm up` shares with `farm orchestrator` and with `farm worker`.

import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { ServerOptions } from "../../orchestrator/index.ts";
import { formatAddress } from "../../shared/access/address.ts";
import { type Machine, machines } from "../../shared/configuration/platform.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { reviewKinds } from "../../shared/git/refs.ts";
import type { SandboxKind } from "../../shared/jobs/job.ts";
import { isOneOf } from "../../shared/text/text.ts";
import { requireLauncher } from "../../worker/launcher/local.ts";
import { address, commaList, sandboxOption, seconds, wholeNumber } from "../arguments/options.ts";
import { noticeOptions } from "./notice-options.ts";
import { signInOptions } from "./sign-in-options.ts";

export type OrchestratorOptions = Omit<ServerOptions, "log" | "awaitedWorkers" | "redis">;

export interface WorkerOptions {
  arch?: Machine[];
  sandbox?: SandboxKind;
  image?: string;
  allowImage?: string[];
  prepareNetwork?: string;
  buildFolders?: number;
  memory?: number;
  pids?: number;
  jobs?: number;
}

export function dataOption(role: string): Option {
  const state = process.env.XDG_STATE_HOME || join(homedir(), ".local/state");
  return new Option("--data <dir>", "where its state is kept")
    .default(join(state, "farm", role), `~/.local/state/farm/${role}`)
    .argParser((folder) => resolve(folder));
}

export function redisOptions(command: Command): void {
  const redis = new Option("--redis <url>", "redis://HOST:PORT, or a socket's path");
  command
    .addOption(redis.env("FARM_REDIS").makeOptionMandatory())
    .option("--plaintext-redis", "allow an unencrypted Redis beyond loopback, and nothing else");
}

export function addressOption(flags: string, description: string, usual: string): Option {
  return new Option(flags, description).argParser(address).default(address(usual), usual);
}

export function plaintextOption(): Option {
  return new Option("--plaintext", "allow unencrypted connections beyond loopback");
}

export function webUrl(url: string): string {
  if (/^https?:\/\//.test(url) && URL.canParse(url)) return url;
  throw new InvalidArgumentError("Give an http or https URL.");
}

export function forgeOption(usual: string): Option {
  const description = `the repository's web page, for links (default: from ${usual})`;
  return new Option("--forge <url>", description).argParser(webUrl);
}

export function contentLimitOption(): Option {
  return new Option("--content-limit <GiB>", "for stored files; the least recently used go first")
    .argParser(wholeNumber(1, 2 ** 20))
    .default(20);
}

export function gerritLabelOption(): Option {
  return new Option("--gerrit-label <name>", "the label to vote on (default: Verified)");
}

function onlyOnce(repository: string, earlier: string | undefined): string {
  if (earlier === undefined || earlier === repository) return repository;
  // Commander's own error would print the value, which may hold a password.
  throw new UsageError("A farm watches one repository; give each a farm with its own --data.");
}

export function orchestratorOptions(command: Command): void {
  const kinds = (text: string): string[] => {
    const list = text === "none" ? [] : commaList(text);
    if (list.every((kind) => isOneOf(reviewKinds, kind))) return list;
    throw new InvalidArgumentError(`Choose from ${reviewKinds.join(", ")}, or give none.`);
  };
  command
    .addOption(addressOption("--listen <host:port>", "for gRPC", "127.0.0.1:7411"))
    .addOption(
      addressOption(
        "--http <host:port>",
        "for the web app, /readyz and /metrics",
        "127.0.0.1:7412",
      ),
    )
    .option("--tls-cert <file>", "serve both with TLS: the certificate chain, in PEM")
    .option("--tls-key <file>", "and its key")
    .addOption(plaintextOption())
    .option(
      "--keep-days <n>",
      "for runs' results and logs; history is kept for ever",
      wholeNumber(1, 36_500),
      30,
    )
    .addOption(contentLimitOption())
    .option(
      "--repo <url>",
      "a git repository to watch: its main branch is recorded, and its reviews tried (default: that of `farm connect`)",
      onlyOnce,
    )
    .option("--branch <name>", "its main branch (default: main, or that of `farm connect`)")
    .option(
      "--release-branches <patterns>",
      "record these as main is, such as release/*",
      commaList,
    )
    .option("--rewritten", "accept the repository although it shares no commit with history")
    .option("--reviews <kinds>", "which refs are reviews", kinds, [...reviewKinds])
    .option("--poll <seconds>", "between looks at it", seconds, 30)
    .option("--try-strangers", "try a newcomer's first review without waiting for a maintainer")
    .option("--no-refresh", "do not try a review again when the branch that it is for moves")
    .option("--no-self-approval", "nobody may approve a change in their own review")
    .option("--no-hunt", "do not have idle workers look for flakes")
    .addOption(
      new Option(
        "--gitea <url>",
        "watch this repository on Gitea or Forgejo, with FARM_GITEA_TOKEN",
      )
        .argParser(onlyOnce)
        .conflicts("github"),
    )
    .option(
      "--github <owner/name>",
      "report commit statuses there, with FARM_GITHUB_TOKEN",
      onlyOnce,
    )
    .option("--github-api <url>", "for GitHub Enterprise", "https://api.github.com")
    .option("--gerrit <url>", "vote there, with FARM_GERRIT_USER and FARM_GERRIT_PASSWORD")
    .addOption(gerritLabelOption())
    .addOption(forgeOption("--repo or --github"))
    .option("--url <url>", "where people reach the web app, for links (default: --http)")
    .option(
      "--address <host:port>",
      "where clients reach the farm, for the commands on pages and in comments (default: --listen)",
      (text) => formatAddress(address(text)),
    );
  signInOptions(command);
  noticeOptions(command);
}

export function workerOptions(command: Command): void {
  const machineList = (text: string, earlier?: string[]): string[] => {
    const list = commaList(text, earlier);
    if (list.every((name) => isOneOf(machines, name))) return list;
    throw new InvalidArgumentError(`Choose from ${machines.join(", ")}.`);
  };
  command
    .option(
      "--arch <list>",
      "what to serve (default: this machine's, and all that QEMU is here for)",
      machineList,
    )
    .addOption(
      sandboxOption("where tests run (default: docker if its engine answers, else process)"),
    )
    .option("--image <name>", "the Docker image (default: this machine's own programs, read-only)")
    .option("--allow-image <names>", "other images that runs may ask for", commaList)
    .option(
      "--prepare-network <name>",
      "take `prepare` steps that need the network, and give them this one of Docker's",
    )
    .option("--build-folders <n>", "how many to keep warm (default: 16)", wholeNumber(0, 1000))
    .option("--memory <MiB>", "for each container (default: 4096)", wholeNumber(16, 2 ** 24))
    .option(
      "--pids <n>",
      "processes and threads in each container (default: 1024)",
      wholeNumber(8, 2 ** 20),
    );
}

export async function chooseSandbox(
  { sandbox, image, allowImage, memory, pids }: WorkerOptions,
  log: Log,
): Promise<SandboxKind> {
  const needsDocker = [image, allowImage, memory, pids].some((value) => value !== undefined);
  if (sandbox === "process" && needsDocker) {
    throw new UsageError(
      "--image, --memory and --pids are for the docker sandbox, not for --sandbox process.",
    );
  }
  if (sandbox === "process") return sandbox;
  const { connectEngine } = await import("../../worker/sandboxes/docker-engine.ts");
  try {
    await connectEngine();
  } catch (error) {
    if (sandbox || needsDocker || !(error instanceof FarmError)) throw error;
    log.warn(
      {},
      "no Docker engine answers, so tests run as plain processes: submit only trusted code",
    );
    return "process";
  }
  requireLauncher();
  return "docker";
}
