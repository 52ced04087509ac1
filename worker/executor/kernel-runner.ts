// Gets a Dart VM's step done from a kernel file: a resident compiler makes it, and a VM runs it.
// Compiling is most of what a small test costs, and the resident compiler needs a fiftieth of that.

import { posix } from "node:path";
import { limitsFor } from "../../runtime/reports/exit/transcript.ts";
import { fillPlaces, place, type Step, type WarmStep } from "../../shared/jobs/job.ts";
import { type Accesses, joinAccesses } from "../../shared/processes/accesses.ts";
import type { Exit } from "../../shared/processes/launcher.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import type { WarmProcesses } from "../warm/warm-processes.ts";
import type { Paths } from "./case-files.ts";
import type { Commands, StepOptions } from "./commands.ts";
import { RecordingReader } from "./recording-reader.ts";

/** A shared VM costs as much to start as it saves on about this many tests. */
const freshRunsBeforeSharing = 10;

export class KernelRunner {
  /** Counts, for each shared VM's command, the tests that could have used that VM. */
  private readonly demand = new Map<string, number>();

  constructor(
    private readonly sandbox: Sandbox,
    private readonly commands: Commands,
    private readonly warm: WarmProcesses,
  ) {}

  /** Undefined means that the step must run from source. */
  async run(
    step: Step,
    warm: WarmStep,
    paths: Paths,
    options: StepOptions,
  ): Promise<Exit | undefined> {
    const compiled = await this.compile(warm, paths, options.timeoutMs);
    // The VM has its own way of showing warnings.
    if (!compiled || (compiled.code === 0 && compiled.stderr.totalBytes > 0)) return undefined;
    if (compiled.code !== 0 || step.kind !== "vm") return compiled;
    const ran = this.paysToShare(warm)
      ? await this.runInSharedVm(step, warm, paths, options)
      : await this.runInFreshVm(step, warm, paths, options);
    if (!ran) return undefined;
    const accesses = joinAccesses(compiled.accesses, ran.accesses);
    return { ...ran, timeMs: compiled.timeMs + ran.timeMs, accesses };
  }

  private get kernelFile(): string {
    return `${this.sandbox.scratch}/test.dill`;
  }

  private async compile(
    { argv, request: [written = ""] }: WarmStep,
    paths: Paths,
    timeoutMs: number,
  ): Promise<Exit | undefined> {
    const file = posix.resolve(paths.root, fillPlaces(written, paths));
    const flags = [
      `--output-dill=${this.kernelFile}`,
      `--output-incremental-dill=${this.kernelFile}`,
    ];
    let searched: Accesses | undefined;
    if (!argv.some((word) => word.startsWith("--packages="))) {
      // The VM looks for a package config above each test. The compiler would look only once.
      const read = new RecordingReader(this.sandbox.root);
      if (this.hasPackageConfigAbove(file, paths, read)) return undefined;
      searched = read.accesses();
      flags.push(`--packages=${place("programs")}/no_packages.json`);
    }
    const command = await this.commands.longLived([...argv, ...flags], {}, paths);
    const request = { protocol: "frontend_server" as const, request: [file] };
    const exit = await this.warm.run(request, command, timeoutMs);
    return exit && { ...exit, accesses: joinAccesses(searched, exit.accesses) };
  }

  private hasPackageConfigAbove(
    file: string,
    { root, generated }: Paths,
    read: RecordingReader,
  ): boolean {
    const isGenerated = file.startsWith(`${generated}/`);
    const path = posix.relative(isGenerated ? generated : root, file);
    // Only a project that is used in place has the user's own folders above it.
    const top = !isGenerated && root === this.sandbox.root.outside ? "/" : root;
    for (let folder = posix.dirname(posix.join(root, path)); ; folder = posix.dirname(folder)) {
      const config = posix.relative(root, `${folder}/.dart_tool/package_config.json`);
      if (read.exists(config)) return true;
      if (folder === top || folder === "/") return false;
    }
  }

  private paysToShare({ host = [] }: WarmStep): boolean {
    if (host.length === 0) return false;
    const key = host.join("\0");
    const tests = (this.demand.get(key) ?? 0) + 1;
    this.demand.set(key, tests);
    return tests > freshRunsBeforeSharing;
  }

  private async runInSharedVm(
    { environment }: Step,
    { host = [], request: [, ...scriptArguments] }: WarmStep,
    paths: Paths,
    { timeoutMs }: StepOptions,
  ): Promise<Exit | undefined> {
    const words = scriptArguments.map((word) => fillPlaces(word, paths));
    return this.warm.run(
      { protocol: "dart_host", request: ["run", this.kernelFile, ...words] },
      await this.commands.longLived(host, environment, paths),
      timeoutMs,
    );
  }

  /** The step's own command ends with the request, whose first word is the source. */
  private async runInFreshVm(
    step: Step,
    { request }: WarmStep,
    paths: Paths,
    options: StepOptions,
  ): Promise<Exit> {
    const argv = step.argv.with(-request.length, this.kernelFile);
    const { command } = await this.commands.of({ ...step, argv }, paths, options);
    return this.sandbox.launcher.run(command, limitsFor(options.timeoutMs), options.hear);
  }
}
