// Which of a project's files a run needs on another machine.

import { distinct } from "../../core/groups.ts";
import type { Inputs } from "../../core/toolchain.ts";
import type { Project } from "../project/project.ts";
import { submodulesPath } from "./absence.ts";
import type { Scope } from "./scope.ts";

/** `root` is where the project is on disk. `extra` is a builder's fileset, or a VM in the project. */
export function inputsOf(project: Project, root: string, scopes: Scope[], extra: string[]): Inputs {
  const declared = [
    ...project.definingPaths,
    submodulesPath,
    ...extra,
    ...scopes.flatMap(({ suites }) =>
      suites.flatMap((suite) => [suite.root, ...suite.statusFiles()]),
    ),
    ...scopes.flatMap(({ toolchain }) => toolchain.declaredInputs()),
  ];
  const implied = scopes.map(({ toolchain }) => toolchain.impliedInputs(root));
  return {
    paths: distinct([...declared, ...implied.flatMap(({ paths }) => paths)]),
    grafts: new Map(implied.flatMap(({ grafts }) => [...grafts])),
  };
}
