// Gives printed commands to a shell that has `farm` on its PATH.

import { expect } from "vitest";
import { commandLine } from "../../shared/text/text.ts";
import { farmMain, startProcess } from "./cli.ts";
import { folderWith } from "./files.ts";

export function paste(commands, cwd, env = {}) {
  const bin = folderWith({
    farm: `#!/bin/sh\nexec ${commandLine([process.execPath, farmMain])} "$@"\n`,
  });
  const PATH = `${bin}:${process.env.PATH}`;
  // Node gives a child a socket, which cannot be opened as /dev/stdout.
  const script = `set -o pipefail; { ${commands}\n} | cat`;
  return startProcess(["bash", "-c", script], { cwd, env: { PATH, ...env } }).ended;
}

/** The rest of the first line that has the label. */
export function commandAfter(label, output) {
  expect(output).toContain(label);
  return output.split(label)[1].split("\n")[0];
}
