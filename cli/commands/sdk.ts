import fs from "node:fs";
import { basename, join } from "node:path";
import { Option } from "commander";
import {
  downloadEmulated,
  downloadSdk,
  officialArchive,
} from "../../runtime/dart/sdks/download.ts";
import { register, sdksFolder } from "../../runtime/dart/sdks/installed.ts";
import { checkVm } from "../../runtime/vm/binary.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { type Machine, machines, poolOf } from "../../shared/configuration/platform.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import type { FarmCommand } from "../farm-command.ts";
import { print, printJson, printTable } from "../terminal/output.ts";

interface Options {
  arch?: Machine;
  emulated?: boolean;
  archive: string;
}

export function define(command: FarmCommand): void {
  command.description("get a Dart SDK, for a machine that has none").example("farm sdk install");
  command
    .command("install")
    .description("download an SDK, check its SHA-256, and use it from now on")
    .argument("[version]", "such as 3.7.3, or a channel: stable, beta or dev", "stable")
    .addOption(new Option("--arch <name>", "(default: this machine's)").choices(machines))
    .option("--emulated", "the bare Dart 3.7.3 VM for ia32, from npm; it runs under QEMU")
    .conflicts("arch")
    .addOption(
      new Option("--archive <url>", "a mirror of the official archive")
        .env("FARM_DART_ARCHIVE")
        .default(officialArchive),
    )
    .example("farm sdk install 3.7.3 --arch riscv64")
    .handler(install);
  command
    .command("list")
    .description("list the SDKs in use")
    .jsonOption()
    .example("farm sdk list")
    .handler(list);
}

async function install(wanted: string, options: Options, teardown: Teardown): Promise<void> {
  const { arch, emulated, archive } = options;
  const host = emulated
    ? ({ system: "linux", machine: "ia32" } as const)
    : { ...thisHost(), ...(arch && { machine: arch }) };
  const pool = poolOf(host.system, host.machine);
  fs.mkdirSync(join(sdksFolder(), pool), { recursive: true });
  const work = fs.mkdtempSync(join(sdksFolder(), pool, ".partial-"));
  teardown.defer(() => fs.rmSync(work, { recursive: true, force: true }));
  const { version, folder } = emulated
    ? downloadEmulated(work)
    : await downloadSdk(archive, wanted, host, work);
  const configuration = `dartk-${host.system}-release-${host.machine}`;
  const vm = join(folder, emulated ? "dart" : "bin/dart");
  checkVm(vm, { shownAs: "in the download", configuration, machine: host.machine });
  const home = register(pool, version, folder);
  print(`Dart ${version} is in ${home}, and ${configuration} now finds it.`);
}

function list({ json }: { json?: boolean }): void {
  const pools = fs.existsSync(sdksFolder()) ? fs.readdirSync(sdksFolder()) : [];
  const sdks = pools.flatMap((pool) => {
    const link = join(sdksFolder(), pool, "current");
    return fs.existsSync(link)
      ? { pool, version: basename(fs.realpathSync(link)), folder: fs.realpathSync(link) }
      : [];
  });
  if (json) printJson(sdks);
  else if (sdks.length === 0) print("There is none; `farm sdk install` gets one.");
  else
    printTable(sdks, { POOL: (s) => s.pool, VERSION: (s) => s.version, FOLDER: (s) => s.folder });
}
