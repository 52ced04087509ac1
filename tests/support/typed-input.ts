// Runs the `farm` command with text on its standard input, for gdb or a shell to read.

import { farmMain, startProcess } from "./cli.ts";

export const farmWithInput = (cwd, args, input, env = {}) =>
  startProcess(["sh", "-c", 'printf %s "$0" | "$@"', input, process.execPath, farmMain, ...args], {
    cwd,
    env: { SHELL: "/bin/sh", ...env },
  }).ended;
