// Compiles package:test's runner in the checkout before a run, as `dart test` does. The runner has
// an analyzer in it, so each process that started from source would lose many seconds.

import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { messageOf, systemCode, UsageError } from "../../../shared/errors/errors.ts";
import { programsFolder } from "../../../shared/host/package-root.ts";
import { serverFiles } from "../chains/frontend-server.ts";

export const runnerSource = "package_runner.dart";
/** The seed holds the libraries that most tests import, and is checked against their sources. */
export const kernelFiles = { runner: "runner.dill", seed: "seed.dill" };
const { runner: runnerKernel, seed: seedKernel } = kernelFiles;

const compileMs = 600_000;

export interface PrecompileJob {
  /** Where the kernel files go. This, `sdk` and `packageConfig` are paths on disk. */
  folder: string;
  sdk: string;
  packageConfig: string;
  /** Asserts, defines and experiments, which a kernel file has built in. */
  flags: string[];
  /** The packages whose main libraries go into the seed. */
  packages: string[];
}

/** Leaves the folder with a runner that is up to date, or with none. A worker then compiles its own. */
export async function precompile(job: PrecompileJob): Promise<void> {
  try {
    if (isCurrent(job)) return;
    fs.mkdirSync(job.folder, { recursive: true });
    // Another run may be using the folder, so files arrive whole.
    const work = fs.mkdtempSync(join(job.folder, "new-"));
    await compileIn(work, job).finally(() => fs.rmSync(work, { recursive: true, force: true }));
  } catch {
    // The worker meets any error in the sources again, and reports it.
    discardPrecompiled(job.folder);
  }
}

export function discardPrecompiled(folder: string): void {
  try {
    for (const name of [runnerKernel, seedKernel, "stamp.json"])
      fs.rmSync(join(folder, name), { force: true });
  } catch (error) {
    if (!systemCode(error)) throw error;
    throw new UsageError(`Cannot remove the outdated files in ${folder}: ${messageOf(error)}.`);
  }
}

async function compileIn(work: string, job: PrecompileJob): Promise<void> {
  const { folder, packages } = job;
  const started = Date.now();
  const imports = packages.map((name, at) => `import "package:${name}/${name}.dart" as _${at};\n`);
  fs.writeFileSync(join(work, "seed.dart"), `${imports.join("")}void main() {}\n`);
  const [runner, seed] = await Promise.allSettled([
    compile(join(programsFolder, runnerSource), runnerKernel, work, job),
    compile(join(work, "seed.dart"), seedKernel, work, job),
  ]);
  discardPrecompiled(folder);
  if (runner.status === "rejected") return;
  const sources = runner.value;
  const made = seed.status === "fulfilled" ? [seedKernel, runnerKernel] : [runnerKernel];
  for (const name of made) fs.renameSync(join(work, name), join(folder, name));
  const stamp = stampOf(job, sources);
  // A source that was saved meanwhile may not be the one in the kernel file.
  if (sources.every((file) => fs.statSync(file).ctimeMs < started))
    fs.writeFileSync(join(folder, "stamp.json"), JSON.stringify({ sources, stamp }));
}

/** Compiles one kernel file, and returns the sources that the compiler read. */
async function compile(
  entry: string,
  output: string,
  work: string,
  { folder, sdk, packageConfig, flags }: PrecompileJob,
): Promise<string[]> {
  const depfile = join(work, `${output}.d`);
  const earlier = readStamp(folder)?.stamp.startsWith(settingOf({ sdk, flags }));
  const argv = [
    join(sdk, serverFiles.snapshot),
    `--sdk-root=${sdk}`,
    `--platform=${serverFiles.platform}`,
    `--packages=${packageConfig}`,
    `--output-dill=${join(work, output)}`,
    `--depfile=${depfile}`,
    ...(earlier ? [`--initialize-from-dill=${join(folder, output)}`] : []),
    "--incremental",
    "--no-link-platform",
    "--no-print-incremental-dependencies",
    ...flags,
    entry,
  ];
  await promisify(execFile)(join(sdk, serverFiles.runtime), argv, { timeout: compileMs });
  const [, ...sources] = fs.readFileSync(depfile, "utf8").match(/(?:\\.|[^\s\\])+/g) ?? [];
  return sources.map((path) => path.replace(/\\(.)/g, "$1"));
}

function readStamp(folder: string): { sources: string[]; stamp: string } | undefined {
  try {
    return JSON.parse(fs.readFileSync(join(folder, "stamp.json"), "utf8"));
  } catch {
    return undefined;
  }
}

function isCurrent(job: PrecompileJob): boolean {
  const { sources, stamp } = readStamp(job.folder) ?? {};
  const isThere = fs.existsSync(join(job.folder, runnerKernel));
  return isThere && sources !== undefined && stamp === stampOf(job, sources);
}

/** Digests the compiler and its flags, a change to which the compiler would not notice. */
function settingOf({ sdk, flags }: Pick<PrecompileJob, "sdk" | "flags">): string {
  return hash("sha256", JSON.stringify([stateOf(join(sdk, serverFiles.snapshot)), flags]));
}

function stampOf(job: PrecompileJob, sources: string[]): string {
  const texts = [job.packageConfig, join(programsFolder, runnerSource)].map((file) =>
    fs.readFileSync(file, "utf8"),
  );
  return settingOf(job) + hash("sha256", JSON.stringify([texts, sources.map(stateOf)]));
}

function stateOf(file: string): unknown {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  return stats && [stats.size, stats.mtimeMs, stats.ctimeMs, stats.ino];
}
