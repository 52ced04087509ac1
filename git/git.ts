// Runs git. Nothing from a repository's content becomes an option, a hook or shell text.

import { execFile } from "node:child_process";
import { FarmError, systemCode } from "../core/errors.ts";
import { decodeName } from "../storage/disk/file-names.ts";

const safely = [
  "core.hooksPath=/dev/null",
  "core.fsmonitor=false",
  "core.quotePath=false",
  "protocol.ext.allow=never",
  "log.showSignature=false",
];

export const gitIsMissing = "git is not installed";

export class GitFailed extends FarmError {}

export class Git {
  constructor(
    readonly cwd: string,
    private readonly environment: Record<string, string> = {},
  ) {}

  withEnvironment(more: Record<string, string>): Git {
    return new Git(this.cwd, { ...this.environment, ...more });
  }

  /** Through the environment, where other users cannot see a URL's password. */
  withSettings(settings: Record<string, string>): Git {
    const first = Number(this.environment.GIT_CONFIG_COUNT ?? process.env.GIT_CONFIG_COUNT ?? 0);
    const variables = Object.entries(settings).flatMap(([key, value], at) => [
      [`GIT_CONFIG_KEY_${first + at}`, key],
      [`GIT_CONFIG_VALUE_${first + at}`, value],
      ["GIT_CONFIG_COUNT", String(first + at + 1)],
    ]);
    return this.withEnvironment(Object.fromEntries(variables));
  }

  /** Diffs are read as latin1, which keeps every byte. */
  run(
    args: string[],
    { input, encoding = "utf8" }: { input?: string; encoding?: "utf8" | "latin1" } = {},
  ): Promise<string> {
    const env = {
      ...process.env,
      // One of its messages has to be recognised.
      LANGUAGE: "en",
      GIT_TERMINAL_PROMPT: "0",
      GIT_OPTIONAL_LOCKS: "0",
      GIT_LITERAL_PATHSPECS: "1",
      ...this.environment,
    };
    const options = { cwd: this.cwd, env, encoding, maxBuffer: 2 ** 28, timeout: 3_600_000 };
    return new Promise((resolve, reject) => {
      const child = execFile(
        "git",
        [...safely.flatMap((setting) => ["-c", setting]), ...args],
        options,
        (error, stdout, stderr) => {
          if (!error) return resolve(stdout);
          const said = (encoding === "latin1" ? decodeName(stderr) : stderr).trim();
          const cause = systemCode(error) === "ENOENT" ? gitIsMissing : said || error.message;
          // A URL in git's complaint may carry a password.
          reject(new GitFailed(`git ${args[0]} failed: ${cause.replace(/\/\/[^/\s]*@/g, "//")}`));
        },
      );
      // A git that ends without reading says why through its exit.
      child.stdin?.on("error", () => {}).end(input);
    });
  }

  async lines(args: string[]): Promise<string[]> {
    return (await this.run(args)).split("\n").filter(Boolean);
  }

  /** For questions whose answer may be "there is none". */
  async maybe(args: string[]): Promise<string | undefined> {
    try {
      return (await this.run(args)).trim();
    } catch (error) {
      if (error instanceof GitFailed) return undefined;
      throw error;
    }
  }

  /** A file as a commit has it. `path` is from the top of the repository. */
  async blob(commit: string, path: string): Promise<Buffer | undefined> {
    const id = await this.maybe(["rev-parse", "--verify", "--quiet", `${commit}:${path}`]);
    if (!id) return undefined;
    return Buffer.from(await this.run(["cat-file", "blob", id], { encoding: "latin1" }), "latin1");
  }

  commitOf(name: string): Promise<string | undefined> {
    return this.maybe(["rev-parse", "--verify", "--quiet", "--end-of-options", `${name}^{commit}`]);
  }
}
