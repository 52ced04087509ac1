// Compiles package:test's runner in the checkout before a run, as `dart test` does. The runner has
// an analyzer in it, so each process that started from source would lose many seconds.

import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { messageOf, systemCode, UsageError } from "../../../shared/errors/errors.ts";
import { programsFolder } from "../../../shared/host/package-root.ts";

export const runnerSource = "package_runner.dart";
export const runnerKernel = "runner.dill";
/** The libraries that most tests import. The compiler checks them against their sources before it uses them. */
export const seedKernel = "seed.dill";

const frontendServer = "bin/snapshots/frontend_server_aot.dart.snapshot";
const compileMs = 600_000;

export interface PrecompileJob {
  /** Where the kernel files go. Like the next two, it is a path on disk. */
  folder: string;
  sdk: string;
  packageConfig: string;
  /** Asserts, defines and experiments, which a kernel file has built in. */
  flags: string[];
  /** The URIs of the libraries for the seed. */
  libraries: string[];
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
  const { folder, libraries } = job;
  const started = Date.now();
  const imports = libraries.map((uri, at) => `import "${uri}" as _${at};\n`);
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

/** Returns the sources that it read. */
async function compile(
  entry: string,
  output: string,
  work: string,
  { folder, sdk, packageConfig, flags }: PrecompileJob,
): Promise<string[]> {
  const depfile = join(work, `${output}.d`);
  const earlier = readStamp(folder)?.stamp.startsWith(settingOf({ sdk, flags }));
  const argv = [
    join(sdk, frontendServer),
    `--sdk-root=${sdk}`,
    "--platform=lib/_internal/vm_platform_strong.dill",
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
  await promisify(execFile)(join(sdk, "bin/dartaotruntime"), argv, { timeout: compileMs });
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

/** The compiler notices changed sources in an earlier kernel file, but not a change to these. */
function settingOf({ sdk, flags }: Pick<PrecompileJob, "sdk" | "flags">): string {
  return hash("sha256", JSON.stringify([stateOf(join(sdk, frontendServer)), flags]));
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
