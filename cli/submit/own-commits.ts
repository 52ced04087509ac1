// Running other commits of the user's own repository, without touching the checkout.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import type { Teardown } from "../../core/teardown.ts";
import { Git } from "../../git/git.ts";
import { type Head, trackedFiles } from "../../git/head.ts";
import { ownRepository } from "../../git/repositories.ts";
import type { FarmApi } from "../../proto/ports.ts";
import { partOf } from "../../storage/content/left-out.ts";
import { borrowedNames } from "../../submitting/borrowed.ts";
import type { Checkout } from "../../submitting/checkout.ts";
import { CommitRuns, type Lender } from "../../submitting/commit-runs.ts";
import { Prober } from "../../submitting/probe.ts";
import type { Sources } from "../../submitting/sources.ts";
import type { PlaceOptions } from "../farms/reach.ts";

export async function lenderOf(checkout: Checkout): Promise<Lender> {
  return { ...checkout, tracked: partOf(await trackedFiles(new Git(checkout.root))) };
}

/** Whether another commit would run with a VM or files of this checkout, which may hold the very change. */
export function borrowsFrom(lender: Lender, { vms }: Sources): boolean {
  return [undefined, ...vms.values()].some(
    (vm) => borrowedNames(lender, lender.tracked, vm).length > 0,
  );
}

export function proberFor(
  lender: Lender,
  head: Head,
  farm: FarmApi,
  options: PlaceOptions,
  teardown: Teardown,
): Prober {
  const { root } = lender;
  const folder = fs.mkdtempSync(join(tmpdir(), "farm-commit-"));
  teardown.defer(() => fs.promises.rm(folder, { recursive: true, force: true }));
  const commits = new CommitRuns(ownRepository(new Git(root), head.top), folder, farm, {
    prefix: relative(head.top, root),
    lender,
    vm: options.vm,
  });
  const sandbox = options.image === undefined ? options.sandbox : "docker";
  return new Prober(commits, { sandbox, image: options.image, timeoutSeconds: options.timeout });
}
