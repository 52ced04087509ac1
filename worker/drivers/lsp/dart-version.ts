// Dart's language server dies without the SDK's `version` file, which some packagers leave out.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";

/**
 * Makes `dart language-server` from such an SDK run from a stand-in for the SDK, which is in the
 * driver's home and has that file. Any other command stays as it is.
 */
export function withDartVersionFile(argv: string[]): string[] {
  const at = argv.indexOf("language-server") - 1;
  const written = argv[at] ?? "";
  if (basename(written) !== "dart" || !fs.existsSync(written)) return argv;
  const dart = fs.realpathSync(written);
  const sdk = dirname(dirname(dart));
  const has = (path: string): boolean => fs.existsSync(join(sdk, path));
  if (has("version") || !has("lib/core/core.dart")) return argv;
  const [program = "", ...rest] = [...argv.slice(0, at + 1), "--version"];
  const said = execFileSync(program, rest, { encoding: "utf8", timeout: 60_000 });
  const version = /version: (\S+)/.exec(said)?.[1];
  if (!version) return argv;
  const standIn = fs.mkdtempSync(join(homedir(), "dart-sdk-"));
  fs.writeFileSync(join(standIn, "version"), `${version}\n`);
  fs.symlinkSync(join(sdk, "lib"), join(standIn, "lib"));
  fs.mkdirSync(join(standIn, "bin"));
  // `dart` finds its SDK by its own real path, so it is the one file that is copied.
  for (const name of fs.readdirSync(join(sdk, "bin"))) {
    const add = name === "dart" ? fs.copyFileSync : fs.symlinkSync;
    add(join(sdk, "bin", name), join(standIn, "bin", name));
  }
  return argv.with(at, join(standIn, "bin/dart"));
}
