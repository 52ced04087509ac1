// Running other commits of the user's own repository, without touching the checkout.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import type { Teardown } from "../../core/teardown.ts";
import { Git } from "../../orchestrator/git/git.ts";
import { type Head, trackedFiles } from "../../orchestrator/git/head.ts";
import { ownRepository } from "../../orchestrator/git/repositories.ts";
import { borrowedNames } from "../../orchestrator/submitting/borrowed.ts";
import { CommitRuns } from "../../orchestrator/submitting/commit-runs.ts";
import { Prober } from "../../orchestrator/submitting/probe.ts";
import type { Checkout, Sources } from "../../orchestrator/submitting/sources.ts";
import { partOf } from "../../proto/content/left-out.ts";
import type { FarmApi } from "../../proto/ports.ts";
import type { PlaceOptions } from "./start-run.ts";

/** False if another commit would run with a VM or files of this checkout, which may hold the very change. */
export async function commitsHaveTheirInputs(
  checkout: Checkout,
  { vms }: Sources,
  givenVm: string | undefined,
): Promise<boolean> {
  const tracked = partOf(await trackedFiles(new Git(checkout.root)));
  const borrows = [undefined, ...vms.values()].some(
    (vm) => borrowedNames(checkout, tracked, vm).length > 0,
  );
  return givenVm === undefined && !borrows;
}

export async function proberFor(
  checkout: Checkout,
  head: Head,
  farm: FarmApi,
  options: PlaceOptions,
  teardown: Teardown,
): Promise<Prober> {
  const { root } = checkout;
  const git = new Git(root);
  const tracked = partOf(await trackedFiles(git));
  const folder = fs.mkdtempSync(join(tmpdir(), "farm-commit-"));
  teardown.defer(() => fs.promises.rm(folder, { recursive: true, force: true }));
  const commits = new CommitRuns(ownRepository(git, head.top), folder, farm, {
    prefix: relative(head.top, root),
    lender: { ...checkout, tracked },
    vm: options.vm,
  });
  const sandbox = options.image === undefined ? options.sandbox : "docker";
  return new Prober(commits, { sandbox, image: options.image, timeoutSeconds: options.timeout });
}
