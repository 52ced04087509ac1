// One file, kept in a ref of a remote. Only someone who started from its latest version can replace it.

import fs from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { FarmError, messageOf } from "../errors/errors.ts";
import type { Git } from "./git.ts";

/** GitHub refuses a file of over 100 MB. */
const partBytes = 40 * 2 ** 20;
const fetchedRef = "refs/farm-fetched/history";
const subject = "History of the farm";

export class SharedFile {
  constructor(
    private readonly git: Git,
    private readonly remote: string,
    private readonly ref: string,
  ) {}

  /** Returns the file's version, which is empty if the remote has none yet. A silent remote is an error. */
  async download(to: string): Promise<string> {
    const { git, remote, ref } = this;
    if ((await git.remoteHash(remote, ref)) === "") return "";
    await git.fetch(["--no-write-fetch-head", "--", remote, `+${ref}:${fetchedRef}`]);
    const [version = "", said] = await git.lines(["log", "-1", "--format=%H%n%s", fetchedRef]);
    if (said !== subject)
      throw new FarmError(`${ref} of ${remote} holds something else than a farm's history.`);
    const names = await git.lines(["ls-tree", "--full-tree", "--name-only", version]);
    async function* parts(): AsyncIterable<Buffer> {
      for (const name of names) yield (await git.blob(version, name)) ?? Buffer.alloc(0);
    }
    await pipeline(parts, createGunzip(), fs.createWriteStream(to)).catch((error: unknown) => {
      throw new FarmError(`The history in ${ref} cannot be unpacked: ${messageOf(error)}.`);
    });
    return version;
  }

  /** Returns false, and changes nothing, if the remote no longer has `version`. */
  async replace(version: string, from: string): Promise<boolean> {
    const { git, remote, ref } = this;
    const tree = await git.run(["mktree"], { input: await this.storeParts(from) });
    // The commit has no parent, so that the remote can forget the earlier versions.
    const made = ["commit-tree", "--no-gpg-sign", "-m", subject, tree.trim()];
    const commit = (await git.asFarm().run(made)).trim();
    try {
      await git.push([`--force-with-lease=${ref}:${version}`, "--", remote, `${commit}:${ref}`]);
      return true;
    } catch (error) {
      const now = await git.remoteHash(remote, ref);
      if (now === version) throw new FarmError(`History is not saved: ${messageOf(error)}`);
      // The push may have arrived, and only its answer been lost.
      return now === commit;
    }
  }

  /** Returns the lines of a tree. */
  private async storeParts(file: string): Promise<string> {
    const [packed, part] = [`${file}.gz`, `${file}.part`];
    await pipeline(fs.createReadStream(file), createGzip(), fs.createWriteStream(packed));
    const lines: string[] = [];
    for await (const bytes of fs.createReadStream(packed, { highWaterMark: partBytes })) {
      fs.writeFileSync(part, bytes);
      const id = await this.git.run(["hash-object", "-w", "--no-filters", "--", part]);
      lines.push(`100644 blob ${id.trim()}\t${String(lines.length).padStart(4, "0")}\n`);
    }
    return lines.join("");
  }
}
