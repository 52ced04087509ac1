// Runs git. Nothing from a repository's content becomes an option, a hook or shell text.

import { execFile } from "node:child_process";
import { FarmError, systemCode } from "../errors/errors.ts";
import { decodeName } from "../files/file-names.ts";

const safeSettings = [
  "core.hooksPath=/dev/null",
  "core.fsmonitor=false",
  "core.quotePath=false",
  "protocol.ext.allow=never",
  "log.showSignature=false",
];

export const gitIsMissing = "git is not installed";

export class GitFailed extends FarmError {
  /** `output` is what git had printed on stdout. */
  constructor(
    message: string,
    readonly exitCode?: number,
    readonly output = "",
  ) {
    super(message);
  }
}

interface RunOptions {
  input?: string;
  encoding?: "utf8" | "latin1";
  /** The command is ended if it prints nothing for this long. */
  silenceMs?: number;
}

const maxSilenceMs = 300_000;
/** Matches git's progress counters, and its list of the refs that it moved. */
const progressLine = /\r.|, done\.\s*$|^remote: Total |^From |^ [ *+-] .* -> /;

/** Gives undefined where git fails. Any other error goes on. */
export function unlessGitFails<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => {
    if (error instanceof GitFailed) return undefined;
    throw error;
  });
}

export class Git {
  constructor(
    readonly cwd: string,
    private readonly environment: Record<string, string> = {},
  ) {}

  withEnvironment(more: Record<string, string>): Git {
    return new Git(this.cwd, { ...this.environment, ...more });
  }

  /** The same repository, with a folder and an index of its own. GIT_DIR must be set. */
  inWorkTree(folder: string, index: string): Git {
    return new Git(folder, { ...this.environment, GIT_WORK_TREE: folder, GIT_INDEX_FILE: index });
  }

  /** Makes the farm the author of new commits. */
  asFarm(): Git {
    const variables = ["AUTHOR", "COMMITTER"].flatMap((role) => [
      [`GIT_${role}_NAME`, "farm"],
      [`GIT_${role}_EMAIL`, "farm@localhost"],
    ]);
    return this.withEnvironment(Object.fromEntries(variables));
  }

  /** Passes settings through the environment, where other users cannot see a URL's password. */
  withSettings(settings: Record<string, string>): Git {
    const first = Number(this.environment.GIT_CONFIG_COUNT ?? process.env.GIT_CONFIG_COUNT ?? 0);
    const variables = Object.entries(settings).flatMap(([key, value], at) => [
      [`GIT_CONFIG_KEY_${first + at}`, key],
      [`GIT_CONFIG_VALUE_${first + at}`, value],
      ["GIT_CONFIG_COUNT", String(first + at + 1)],
    ]);
    return this.withEnvironment(Object.fromEntries(variables));
  }

  /** A large fetch may take long, but not in silence. */
  fetch(args: string[], silenceMs = maxSilenceMs): Promise<string> {
    const flags = ["--progress", "--no-tags", "--no-recurse-submodules"];
    return this.run(["fetch", ...flags, ...args], { silenceMs });
  }

  push(args: string[]): Promise<string> {
    const flags = ["--progress", "--no-follow-tags", "--recurse-submodules=no"];
    return this.run(["push", ...flags, ...args], { silenceMs: maxSilenceMs });
  }

  /** What the remote has at this ref. Empty if it has no such ref. */
  async remoteHash(remote: string, ref: string): Promise<string> {
    const listed = await this.run(["ls-remote", "--", remote, ref], { silenceMs: maxSilenceMs });
    const line = listed.split("\n").find((each) => each.endsWith(`\t${ref}`));
    return line?.split("\t")[0] ?? "";
  }

  /** Diffs are read as latin1, which keeps every byte. */
  run(args: string[], { input, encoding = "utf8", silenceMs }: RunOptions = {}): Promise<string> {
    const env = {
      ...process.env,
      // One of git's messages has to be recognised.
      LANGUAGE: "en",
      GIT_TERMINAL_PROMPT: "0",
      GIT_OPTIONAL_LOCKS: "0",
      GIT_LITERAL_PATHSPECS: "1",
      ...this.environment,
    };
    const options = { cwd: this.cwd, env, encoding, maxBuffer: 2 ** 28, timeout: 3_600_000 };
    const argv = [...safeSettings.flatMap((setting) => ["-c", setting]), ...args];
    return new Promise((resolve, reject) => {
      const fail = (why: string, exitCode?: number, output?: string): void =>
        reject(new GitFailed(`git ${args[0]} failed: ${why}`, exitCode, output));
      const child = execFile("git", argv, options, (error, stdout, stderr) => {
        clearTimeout(silence);
        if (!error) return resolve(stdout);
        const complaint = (encoding === "latin1" ? decodeName(stderr) : stderr)
          .split("\n")
          .filter((line) => !(silenceMs && progressLine.test(line)))
          .join("\n")
          .trim();
        const cause = systemCode(error) === "ENOENT" ? gitIsMissing : complaint || error.message;
        // A URL in git's complaint may carry a password.
        fail(cause.replace(/\/\/[^/\s]*@/g, "//"), child.exitCode ?? undefined, stdout);
      });
      const giveUp = (): void => {
        fail(`the remote was silent for ${(silenceMs ?? 0) / 1000} s`);
        child.kill();
        // Git's helpers, such as ssh, may hold the pipes.
        for (const stream of [child.stdout, child.stderr]) stream?.destroy();
      };
      const silence = silenceMs === undefined ? undefined : setTimeout(giveUp, silenceMs);
      for (const stream of [child.stdout, child.stderr])
        stream?.on("data", () => silence?.refresh());
      // A git that ends without reading says why through its exit.
      child.stdin?.on("error", () => {}).end(input);
    });
  }

  async lines(args: string[]): Promise<string[]> {
    return (await this.run(args)).split("\n").filter(Boolean);
  }

  /** Gives undefined where git fails, which suits a question whose answer may be "there is none". */
  async tryRun(args: string[]): Promise<string | undefined> {
    return (await unlessGitFails(this.run(args)))?.trim();
  }

  /** A commit counts as its own ancestor. */
  async isAncestor(ancestor: string, commit: string): Promise<boolean> {
    return (await this.tryRun(["merge-base", "--is-ancestor", ancestor, commit])) !== undefined;
  }

  /** A file as a commit has it. `path` is from the top of the repository. */
  async blob(commit: string, path: string): Promise<Buffer | undefined> {
    const id = await this.tryRun(["rev-parse", "--verify", "--quiet", `${commit}:${path}`]);
    if (!id) return undefined;
    return Buffer.from(await this.run(["cat-file", "blob", id], { encoding: "latin1" }), "latin1");
  }

  commitOf(name: string): Promise<string | undefined> {
    return this.tryRun([
      "rev-parse",
      "--verify",
      "--quiet",
      "--end-of-options",
      `${name}^{commit}`,
    ]);
  }
}
