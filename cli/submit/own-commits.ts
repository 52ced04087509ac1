// Running other commits of the user's own repository, without touching the checkout.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { Prober } from "../../runtime/bisection/probe.ts";
import { borrowedNames } from "../../runtime/submission/borrowed.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import { CommitRuns, type Lender } from "../../runtime/submission/commit-runs.ts";
import type { Sources } from "../../runtime/submission/sources.ts";
import type { FarmApi } from "../../shared/api/ports.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { partOf } from "../../shared/content/left-out.ts";
import { Git } from "../../shared/git/git.ts";
import { type Head, trackedFiles } from "../../shared/git/head.ts";
import { ownRepository } from "../../shared/git/repositories.ts";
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
