// The machine that this process runs on.

import fs from "node:fs";
import { delimiter, isAbsolute, resolve } from "node:path";
import { type Host, machines, type System } from "../configuration/platform.ts";
import { FarmError } from "../errors/errors.ts";
import { unlessSystemError } from "../files/file-names.ts";
import { isOneOf } from "../text/text.ts";

const systemNames: Partial<Record<NodeJS.Platform, System>> = {
  linux: "linux",
  darwin: "mac",
  win32: "win",
  android: "android",
};

export function thisHost(): Host {
  const system = systemNames[process.platform];
  if (system && isOneOf(machines, process.arch)) return { system, machine: process.arch };
  throw new FarmError(`The farm does not run on ${process.platform} ${process.arch}.`);
}

export function isExecutable(path: string): boolean {
  try {
    fs.accessSync(path, fs.constants.X_OK);
    return fs.statSync(path).isFile();
  } catch {
    return false;
  }
}

export function findOnPath(program: string, path = process.env.PATH ?? ""): string | undefined {
  return path
    .split(delimiter)
    .filter(Boolean)
    .map((folder) => resolve(folder, program))
    .find(isExecutable);
}

/** Lists the names in the PATH's folders, whether they are executable or not. */
export function namesOnPath(path: string): string[] {
  const folders = [...new Set(path.split(delimiter))].filter(isAbsolute);
  return folders.flatMap((folder) => unlessSystemError(() => fs.readdirSync(folder)) ?? []);
}
