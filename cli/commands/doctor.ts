import { execFileSync } from "node:child_process";
import { resolve } from "node:path";
import { selfTestedToolchains } from "../../runtime/dart/checkout/self-tests.ts";
import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import { findRoot } from "../../runtime/registry.ts";
import { limitsFor } from "../../runtime/reports/exit/transcript.ts";
import { findGdb, missingGdb } from "../../runtime/vm/debugger.ts";
import { findQemu, missingQemu } from "../../runtime/vm/emulator.ts";
import { withTeardown } from "../../shared/async/teardown.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { findOnPath, thisHost } from "../../shared/host/this-host.ts";
import { type BrowserName, browsers } from "../../shared/jobs/driver.ts";
import { takesJobs } from "../../shared/jobs/fleet.ts";
import { baseEnvironment, fixedPath } from "../../shared/processes/environment.ts";
import { count, someOf } from "../../shared/text/text.ts";
import { findBrowser, programsOf } from "../../worker/drivers/find-browser.ts";
import {
  howToGetLauncher,
  launcherBinary,
  requireLauncher,
  startLocalLauncher,
} from "../../worker/launcher/local.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { commaList, type FarmOption } from "../arguments/options.ts";
import { trySandbox, tryToolchain } from "../doctor/self-tests.ts";
import type { FarmCommand } from "../farm-command.ts";
import { connectRemote } from "../farms/connect.ts";
import { describeFailure } from "../process/failure.ts";
import { printJson, printTable } from "../terminal/output.ts";

interface Options extends FarmOption {
  config?: string[];
  toolchains?: boolean;
  arch?: string;
  vm?: string;
  json?: boolean;
}

/** A part that is merely `missing` limits what the farm can do here, and is no error. */
type Check = [name: string, failure: "missing" | "error", run: () => string | Promise<string>];

export function define(command: FarmCommand): void {
  command
    .description("check what this machine and project have, and say how to get the rest")
    .option("-n, --config <names>", "also find the VMs of these configurations", commaList)
    .farmOption("also check this farm")
    .option("--toolchains", "also run three tiny tests on each of Dart's toolchains")
    .option("--arch <name>", "for those tests (default: this machine's)")
    .option("--vm <path>", "for those tests, instead of the one that is found")
    .jsonOption()
    .example("farm doctor -n dartk-linux-release-x64")
    .handler(runChecks);
}

async function runChecks(options: Options): Promise<void> {
  const findings: { name: string; state: string; detail: string }[] = [];
  for (const [name, state, check] of checksFor(options)) {
    try {
      findings.push({ name, state: "ok", detail: await check() });
    } catch (error) {
      const { message, exitCode } = describeFailure(error);
      findings.push({ name, state, detail: message });
      if (state === "error") process.exitCode ??= exitCode;
    }
  }
  if (options.json) printJson(findings);
  else
    printTable(findings, { PART: (f) => f.name, STATE: (f) => f.state, DETAIL: (f) => f.detail });
}

function checksFor({ config = [], farm, toolchains, arch, vm }: Options): Check[] {
  const host = thisHost();
  const guests = (["x64", "arm64", "riscv64", "ia32"] as const).filter(
    (machine) => machine !== host.machine,
  );
  return [
    ["host", "error", () => `${host.system}-${host.machine}, Node ${process.versions.node}`],
    ["SQLite", "error", checkSqlite],
    ["launcher", "missing", checkLauncher],
    ["project", findRoot(process.cwd()) === undefined ? "missing" : "error", checkProject],
    ...config.map((name): Check => [name, "error", () => checkConfiguration(name)]),
    ...guests.map((machine): Check => [`QEMU ${machine}`, "missing", () => checkQemu(machine)]),
    ["gdb", "missing", () => checkGdb(host.machine)],
    ["gdb for QEMU", "missing", () => checkGdb(host.machine === "riscv64" ? "arm64" : "riscv64")],
    ["dart", "missing", () => requireProgram("dart", "pass --vm, or run `farm sdk install`")],
    ["Redis", "missing", () => versionOf(requireProgram("redis-server", "`farm up` needs it"))],
    ["Docker", "missing", checkDocker],
    ...browsers.map((name): Check => [name, "missing", () => checkBrowser(name)]),
    ...(toolchains ? selfTestedToolchains : []).map((name): Check => {
      const configuration = `${name}-${host.system}-release-${arch ?? host.machine}`;
      return [configuration, "missing", () => tryToolchain(configuration, vm && resolve(vm))];
    }),
    ...(farm ? [["farm", "error", () => checkFarm(farm)] satisfies Check] : []),
  ];
}

function checkBrowser(name: BrowserName): string {
  const path = findBrowser(name, fixedPath);
  if (path) return versionOf(path);
  throw new FarmError(
    `There is no ${programsOf[name].join(" or ")} in the system's folders; tests in ${name} need one.`,
  );
}

function requireProgram(name: string, advice: string): string {
  const path = findOnPath(name);
  if (!path) throw new FarmError(`There is no ${name} on PATH; ${advice}.`);
  return path;
}

function versionOf(path: string): string {
  const output = execFileSync(path, ["--version"], { encoding: "utf8", timeout: 10_000 });
  return `${path} ${/\d+(\.\d+)+/.exec(output)?.[0] ?? ""}`;
}

async function checkLauncher(): Promise<string> {
  if (!launcherBinary())
    throw new FarmError(
      "Tests start through Node's child_process, which is slower and rules out Docker and backtraces; " +
        `to get the C launcher, ${howToGetLauncher()}.`,
    );
  const launcher = await startLocalLauncher();
  const command = { argv: ["true"], cwd: "/", environment: baseEnvironment("/") };
  await launcher.run(command, limitsFor(10_000)).finally(() => launcher.close());
  return "the C launcher works";
}

function checkProject(): string {
  const { root, project } = openCheckout();
  const suites = project.suites.map(({ name }) => name);
  return `${root}: ${count(suites.length, "suite")} (${someOf(suites)}), ${count(project.configurations.length, "declared configuration")}`;
}

function checkConfiguration(name: string): string {
  const { root, project } = openCheckout();
  const configuration = findConfiguration(project, name);
  const vm = project.toolchainOf(configuration).findVm({ root });
  return vm ? `${vm.home ?? root}/${vm.path}` : "the build step makes the VM";
}

function checkQemu(machine: Machine): string {
  const qemu = findQemu(machine);
  if (!qemu) throw missingQemu(machine);
  return versionOf(qemu);
}

function checkGdb(machine: Machine): string {
  const gdb = findGdb(machine);
  if (gdb) return versionOf(gdb);
  throw new FarmError(`${missingGdb(machine).message} Until then, crashes get no backtrace.`);
}

async function checkSqlite(): Promise<string> {
  const { sqliteVersion } = await import("../../orchestrator/index.ts");
  return `version ${sqliteVersion()}`;
}

async function checkDocker(): Promise<string> {
  const {
    featuresOf: abilitiesOf,
    ask,
    connectEngine,
    engineAddress,
    missingLimits: lackedLimits,
  } = await import("../../worker/sandboxes/docker-engine.ts");
  const docker = await connectEngine();
  const [{ Version }, abilities] = await Promise.all([
    ask(() => docker.version()),
    abilitiesOf(docker),
  ]);
  requireLauncher();
  trySandbox();
  const lack = lackedLimits(abilities);
  return `${engineAddress()} ${Version}${abilities.isRootless ? ", rootless" : ""}: a build and two cases come out right${lack ? `, but it ${lack}` : ""}`;
}

function checkFarm(address: string): Promise<string> {
  return withTeardown(async (teardown) => {
    const workers = await (await connectRemote(address, teardown)).runs.listWorkers();
    const pools = workers.filter(takesJobs).flatMap((worker) => worker.pools);
    const stopped = workers.filter((worker) => !takesJobs(worker)).length;
    const why = stopped > 0 ? `; ${stopped} taking no jobs, and \`farm workers\` says why` : "";
    const served = new Set(
      pools.map(({ name, emulated }) => (emulated ? `${name} (emulated)` : name)),
    );
    return `${count(workers.length, "worker")}${served.size > 0 ? `, serving ${[...served].sort().join(", ")}` : ""}${why}`;
  });
}
