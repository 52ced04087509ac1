// Running other commits of the user's own repository, without touching the checkout.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import type { Teardown } from "../../core/teardown.ts";
import { Git } from "../../orchestrator/git/git.ts";
import type { Head } from "../../orchestrator/git/head.ts";
import { CommitRuns } from "../../orchestrator/submitting/commit-runs.ts";
import { Prober } from "../../orchestrator/submitting/probe.ts";
import type { Checkout, Sources } from "../../orchestrator/submitting/sources.ts";
import type { FarmApi } from "../../proto/ports.ts";
import { packageConfigPath } from "../../suites/project/project.ts";
import type { PlaceOptions } from "./start-run.ts";

/** A submodule is not counted, because a commit's files do not include it. */
async function isTracked(git: Git, path: string): Promise<boolean> {
  return /^1[02]0/m.test((await git.maybe(["ls-files", "--stage", "--", path || "."])) ?? "");
}

/** False if another commit would run with a VM or files of this checkout, which may hold the very change. */
export async function commitsHaveTheirInputs(
  checkout: Checkout,
  { vms }: Sources,
  givenVm: string | undefined,
): Promise<boolean> {
  const git = new Git(checkout.root);
  const belongs = [...vms.values()].map(({ home, path }) =>
    home === undefined ? isTracked(git, path) : /^\/(usr|bin)(\/|$)/.test(home),
  );
  if (givenVm !== undefined || !(await Promise.all(belongs)).every(Boolean)) return false;
  return (await untrackedInputs(checkout)).length === 0;
}

async function untrackedInputs({ root, project }: Checkout): Promise<string[]> {
  const git = new Git(root);
  const wanted = [
    "out",
    packageConfigPath,
    ...project.suites.map((suite) => suite.root),
    ...project.toolchains.flatMap(({ vm, inputs }) => [
      ...inputs,
      ...(vm.startsWith("/") ? [] : [vm.replace(/\/?[^/]*\{.*/, "")]),
    ]),
  ].filter((path) => path !== "" && !path.startsWith("..") && project.tree.kind(path));
  const tracked = await Promise.all(wanted.map((path) => isTracked(git, path)));
  const untracked = [...new Set(wanted.filter((_, at) => !tracked[at]))];
  // One inside another would be replaced through the link to that other, in the user's own checkout.
  return untracked.filter((path) => !untracked.some((other) => path.startsWith(`${other}/`)));
}

export async function proberFor(
  checkout: Checkout,
  head: Head,
  farm: FarmApi,
  options: PlaceOptions,
  teardown: Teardown,
): Promise<Prober> {
  const { root } = checkout;
  const paths = await untrackedInputs(checkout);
  const folder = fs.mkdtempSync(join(tmpdir(), "farm-commit-"));
  teardown.defer(() => fs.promises.rm(folder, { recursive: true, force: true }));
  const commits = new CommitRuns(new Git(root), folder, farm, {
    prefix: relative(head.top, root),
    borrow: { root, paths },
    vm: options.vm,
    whole: !options.farm && options.image === undefined && options.sandbox !== "docker",
  });
  const sandbox = options.image === undefined ? options.sandbox : "docker";
  return new Prober(commits, { sandbox, image: options.image, timeoutSeconds: options.timeout });
}
