// The files that give a team's repository a VM that the farm must build.

import { yamlFor } from "../support/team.ts";

export const soundBuild = { "build.sh": 'cp vm.in "$1/vm"; chmod +x "$1/vm"\n' };
export const brokenBuild = { "build.sh": "echo 'vm.c:1: error: no such type' >&2; exit 1\n" };

export const builtVm = {
  "farm.yaml": yamlFor(
    'build: { run: [sh, build.sh, "{out}"], inputs: [build.sh, vm.in] }, vm: "{out}/vm", inputs: [vm]',
  ),
  "vm.in": '#!/bin/sh\nexec sh "$@"\n',
  ...soundBuild,
};
