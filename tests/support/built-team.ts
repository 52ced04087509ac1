// The team's project with a build, whose real compiler checks vm.c in the release and debug modes.

import { shellConfig } from "./files.ts";
import { debugConfig, teamFiles } from "./team.ts";

const yaml = `suites:
  t: { path: t, include: "**/*.sh" }
toolchains:
  sh:
    build: { run: [sh, build.sh, "{out}", "{mode}"], inputs: [build.sh, generate.sh, vm.c] }
    vm: "{out}/vm"
    args: ["{test}", "{mode}"]
    inputs: [vm]
configurations: [${shellConfig}, ${debugConfig}]
ci:
  record: [${shellConfig}, ${debugConfig}]
`;

export const buildsAgain = { "vm.c": "int fine;\n" };

export const builtFiles = () => ({
  ...teamFiles(),
  ...buildsAgain,
  "farm.yaml": yaml,
  "generate.sh": "true\n",
  "build.sh": 'set -e\n. ./generate.sh\ncc -fsyntax-only -D"$2" vm.c\ncp /bin/sh "$1/vm"\n',
});

/** Only the debug build fails. */
export const breaksBuild = (why) => ({ "vm.c": `#ifdef debug\n#error ${why}\n#endif\n` });
