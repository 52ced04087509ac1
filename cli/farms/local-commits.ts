// Runs other commits of the user's own repository, without touching the checkout.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import { commitReader } from "../../runtime/submission/commit-reader.ts";
import { CommitSources } from "../../runtime/submission/commit-sources.ts";
import type { ContentApi } from "../../shared/api/ports.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { includedPaths } from "../../shared/content/left-out.ts";
import { Git } from "../../shared/git/git.ts";
import { headOf, trackedFiles } from "../../shared/git/head.ts";
import { localRepository } from "../../shared/git/repositories.ts";

/** Returns undefined outside a git repository. `vm` is the value of --vm. */
export async function localCommits(
  checkout: Checkout,
  content: ContentApi,
  vm: string | undefined,
  teardown: Teardown,
): Promise<CommitSources | undefined> {
  const git = new Git(checkout.root);
  const head = await headOf(git).catch(() => undefined);
  if (!head) return undefined;
  const lender = { ...checkout, tracked: includedPaths(await trackedFiles(git)) };
  const folder = fs.mkdtempSync(join(tmpdir(), "farm-commit-"));
  teardown.defer(() => fs.promises.rm(folder, { recursive: true, force: true }));
  const prefix = relative(head.top, checkout.root);
  return new CommitSources(localRepository(git, head.top), folder, commitReader(content), {
    prefix,
    lender,
    vm,
  });
}
