// Finds a sandbox's QEMU, and proves that it takes the configuration's options before any test runs.
// QEMU ends on a bad option just as a failing test does, and on -version as a passing one does.

import fs from "node:fs";
import { guests, missingQemu } from "../../runtime/vm/emulator.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { fillPlaces, type ShardJob } from "../../shared/jobs/job.ts";
import { type Exit, isSuccess } from "../../shared/processes/launcher.ts";
import { commandLine } from "../../shared/text/text.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";

export type RunTool = (argv: string[]) => Promise<Exit>;

export interface PreparedQemu {
  /** The program and the configuration's arguments. */
  argv: string[];
  /** QEMU's name and version, and those arguments. */
  label: string;
  /** The configuration's sysroot, inside the sandbox. */
  sysroot?: string;
}

type Shard = Pick<ShardJob, "machine" | "configuration" | "emulator">;

/** The start of a program for no machine. QEMU names it in a complaint only after it has taken its options. */
const noProgram = Buffer.from("\x7fELF".padEnd(1024, "\0"), "latin1");

export async function prepareQemu(
  sandbox: Sandbox,
  shard: Shard,
  run: RunTool,
): Promise<PreparedQemu> {
  const { program, name } = await findEmulator(sandbox, shard.machine, run);
  const { args = [], sysroot } = shard.emulator ?? {};
  const paths = { root: sandbox.root.inside, out: sandbox.out.inside };
  const argv = [program, ...args.map((word) => fillPlaces(word, paths))];
  const shown = commandLine(args.map((word) => fillPlaces(word, {})));
  const refusal = args.length > 0 && (await refusalOf(argv, sandbox, run));
  if (refusal)
    throw new FarmError(
      `${name} ${sandbox.where} starts no program with ${shown}: ${refusal}. Correct \`qemu\` for ${shard.configuration} in farm.yaml.`,
    );
  return {
    argv,
    label: shown ? `${name} ${shown}` : name,
    sysroot: sysroot && (await findSysroot(fillPlaces(sysroot, paths), sandbox, shard, run)),
  };
}

export function withSysroot(argv: string[], sysroot?: string): string[] {
  return sysroot ? [...argv, "-L", sysroot] : argv;
}

/** Finds the C library of Debian's cross packages. */
export async function usualSysroot(sandbox: Sandbox, run: RunTool): Promise<string | undefined> {
  for (const sysroot of sandbox.sysroots)
    if (isSuccess(await run(["test", "-e", `${sysroot}/lib/libc.so.6`]))) return sysroot;
  return undefined;
}

async function findEmulator(
  sandbox: Sandbox,
  machine: Machine,
  run: RunTool,
): Promise<{ program: string; name: string }> {
  for (const program of sandbox.emulators) {
    const version = /version (\S+)/.exec(String((await run([program, "--version"])).stdout.kept));
    if (version) return { program, name: `${guests[machine].qemu} ${version[1]}` };
  }
  throw missingQemu(machine, `that works ${sandbox.where}`);
}

/** Returns what QEMU says, unless it comes as far as loading the program. */
async function refusalOf(
  argv: string[],
  { generated }: Sandbox,
  run: RunTool,
): Promise<string | undefined> {
  fs.writeFileSync(`${generated.outside}/no-program`, noProgram);
  fs.chmodSync(`${generated.outside}/no-program`, 0o755);
  const file = `${generated.inside}/no-program`;
  const { stdout, stderr, timedOut } = await run([...argv, file]);
  if (String(stderr.kept).includes(`${file}: `)) return undefined;
  const [said] = `${String(stderr.kept).trim().split("\n").at(-1)}\n${stdout.kept}`
    .trim()
    .split("\n");
  return timedOut ? "it waits" : said ? `it says "${said}"` : "it ends without a word";
}

/** A sysroot is only looked for in the sandbox. Mounting it would let a review read any folder of the worker. */
async function findSysroot(
  folder: string,
  sandbox: Sandbox,
  { machine, configuration }: Shard,
  run: RunTool,
): Promise<string> {
  // An image that lacks Debian's folder gets the worker's, at another path.
  for (const each of folder === guests[machine].sysroot ? sandbox.sysroots : [folder])
    if (isSuccess(await run(["/bin/sh", "-c", 'test -d "$0"', each]))) return each;
  const advice = sandbox.seesHost
    ? "install it there, or put it in the project"
    : "put it in the image or in the project, or under the worker's /usr if the image is the default one";
  throw new FarmError(
    `The sysroot ${folder} of ${configuration} is not ${sandbox.where}; ${advice}.`,
  );
}
