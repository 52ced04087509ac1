// Where a commit's submodules and LFS content come from: the user's own clones, or the farm's mirrors.

import { hash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { Mutex } from "../async/mutex.ts";
import { memoised } from "../collections/groups.ts";
import { resolveWithin } from "../files/paths.ts";
import { Git, GitFailed } from "./git.ts";
import { type GitLogin, withLogin } from "./login.ts";

interface Submodule {
  path: string;
  commit: string;
  name?: string;
  url?: string;
  /** .gitmodules says `update = none`. */
  isOptional: boolean;
}

export interface Repository {
  git: Git;
  /** Gives a repository with the commit, or undefined if the submodule is to stay empty. Throws GitFailed. */
  submodule(link: Submodule, parentCommit: string): Promise<Repository | undefined>;
  fetchLfs(commit: string): Promise<unknown>;
}

/** `links` maps each submodule's path to its commit. */
export async function submodulesOf(
  git: Git,
  commit: string,
  links: Map<string, string>,
): Promise<Submodule[]> {
  if (links.size === 0) return [];
  const settings = await settingsIn(git, commit);
  return [...links].map(([path, own]) => {
    const [name, { url, update } = {}] = [...settings].find(([, each]) => each.path === path) ?? [];
    return { path, commit: own, name, url, isOptional: update === "none" };
  });
}

/** Reads .gitmodules, and gives the settings by the submodule's name. */
async function settingsIn(git: Git, commit: string): Promise<Map<string, Record<string, string>>> {
  const blob = `${commit}:.gitmodules`;
  const text = await git.tryRun(["config", "--no-includes", "-z", "-l", "--blob", blob]);
  const settings = new Map<string, Record<string, string>>();
  const entry = /submodule\.([^\n]+)\.(\w+)\n([^\0]*)/g;
  for (const [, name = "", key = "", value = ""] of text?.matchAll(entry) ?? [])
    settings.set(name, { ...settings.get(name), [key]: value });
  return settings;
}

export async function folderOfRepository(git: Git): Promise<string> {
  return (await git.run(["rev-parse", "--path-format=absolute", "--git-common-dir"])).trim();
}

/** The user's submodules are only read, never fetched. */
export function localRepository(git: Git, top: string): Repository {
  return {
    git,
    async submodule({ path, commit, name = "" }) {
      const folder = join(top, path);
      const modules = `${await folderOfRepository(git)}/modules`;
      const stored = [join(folder, ".git"), join(modules, resolveWithin("", name) || ".git")];
      const GIT_DIR = stored.find((each) => fs.existsSync(each));
      // The user's own runs go without it too.
      if (!GIT_DIR && fs.existsSync(folder) && fs.readdirSync(folder).length === 0)
        return undefined;
      const own = GIT_DIR === undefined ? undefined : new Git(top, { GIT_DIR, GIT_WORK_TREE: top });
      if (own && (await own.commitOf(commit))) return localRepository(own, folder);
      throw new GitFailed(`no clone here has its commit ${commit}; fetch that`);
    },
    async fetchLfs(commit) {
      const remotes = await git.lines(["remote"]);
      const remote = remotes.includes("origin") ? "origin" : (remotes[0] ?? "origin");
      return git.run(["lfs", "fetch", remote, commit]);
    },
  };
}

interface Mirroring {
  /** Holds the mirrors of submodules. */
  folder: string;
  /** Whether a commit may name any URL. A review must not make the farm fetch what it likes. */
  isTrusted(commit: string): boolean;
  /** The main branch, whose URLs any commit may name. */
  mainRef?: string;
  /** Gives the login for the repository's host, which its submodules there use too. */
  login(): Promise<GitLogin | undefined>;
}

/** Several checkouts may want one submodule at once, and git cannot fetch into a mirror twice. */
const lockOf = memoised((_mirror: string) => new Mutex());

export function mirrorOf(git: Git, url: string, mirroring: Mirroring): Repository {
  const { folder, isTrusted, mainRef, login } = mirroring;
  return {
    git,
    async submodule({ path, commit, url: written, isOptional }, parentCommit) {
      if (isOptional) return undefined;
      if (!written) throw new GitFailed(".gitmodules has no URL for it");
      const ownUrl = resolveUrl(url, written);
      const mirror = join(folder, `${hash("sha256", ownUrl).slice(0, 16)}.git`);
      const onMain = mainRef ? [...(await settingsIn(git, mainRef)).values()] : [];
      const isKnown = fs.existsSync(mirror) || onMain.some((each) => each.url === written);
      if (!isKnown && !isTrusted(parentCommit))
        throw new GitFailed("the farm fetches only URLs that the main branch names");
      const own = await lockOf(mirror).run(async () => {
        const opened = await openMirror(mirror, async () => commit);
        if (!(await opened.commitOf(commit)))
          await fetchCommit(withLogin(opened, await login()), ownUrl, commit);
        return opened;
      });
      const isMains =
        isTrusted(parentCommit) ||
        (await git.tryRun(["rev-parse", `${mainRef}:${path}`])) === commit;
      return mirrorOf(own, ownUrl, { folder, isTrusted: () => isMains, login });
    },
    fetchLfs: async (commit) =>
      withLogin(git, await login())
        .withSettings({ "remote.origin.url": url.startsWith("/") ? `file://${url}` : url })
        .run(["lfs", "fetch", "origin", commit]),
  };
}

/** Opens a bare repository. A new one is made with the kind of hashes that `anyHash` gives. */
export async function openMirror(folder: string, anyHash: () => Promise<string>): Promise<Git> {
  const git = new Git(folder, { GIT_DIR: folder });
  const isUsed = fs.existsSync(folder) && (await git.tryRun(["for-each-ref", "--count=1"]));
  if (isUsed) return git;
  const format = (await anyHash()).length === 64 ? "sha256" : "sha1";
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  await git.run(["init", "--bare", "--quiet", `--object-format=${format}`]);
  return git;
}

/** Git holds a lock for a moment. One that is older was left by a process that was killed. */
const staleLockMs = 60_000;

/** Fetches into one of the farm's own mirrors, where a stale lock would fail every fetch for good. */
export async function fetchIntoMirror(mirror: Git, args: string[]): Promise<void> {
  try {
    await mirror.fetch(args);
  } catch (error) {
    const names = await fs.promises.readdir(mirror.cwd, { recursive: true }).catch(() => []);
    const stale = names
      .filter((name) => name.endsWith(".lock"))
      .map((name) => join(mirror.cwd, name))
      .filter((lock) => {
        const { mtimeMs = Date.now() } = fs.statSync(lock, { throwIfNoEntry: false }) ?? {};
        return Date.now() - mtimeMs > staleLockMs;
      });
    if (stale.length === 0) throw error;
    for (const lock of stale) fs.rmSync(lock, { force: true });
    await mirror.fetch(args);
  }
}

async function fetchCommit(git: Git, url: string, commit: string): Promise<void> {
  const fetch = (...refspecs: string[]) => fetchIntoMirror(git, ["--", url, ...refspecs]);
  await fetch("+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*");
  // Not every server gives out a commit by its hash.
  if (!(await git.commitOf(commit))) await fetch(`+${commit}:refs/pinned/${commit}`);
}

/** Resolves a relative URL as git does: from the parent's URL, taken as a folder. */
function resolveUrl(parent: string, url: string): string {
  if (!/^\.\.?\//.test(url)) return url;
  let base = `${parent.replace(/\/+$/, "")}/`;
  const rest = url.replace(/^(\.\.?\/)+/, (steps) => {
    for (const _ of steps.match(/\.\./g) ?? []) base = base.replace(/[^/:]+\/$/, "");
    return "";
  });
  return base + rest;
}
