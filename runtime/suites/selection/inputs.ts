// Which of a project's files a run needs on another machine.

import { distinct } from "../../../shared/collections/groups.ts";
import { unlessBadInput } from "../../../shared/errors/errors.ts";
import type { Project } from "../../project/project.ts";
import type { Inputs } from "../../toolchain/toolchain.ts";
import { submodulesPath } from "./absence.ts";
import type { Scope } from "./scope.ts";

/** The suites' folders and status files, and the toolchains' inputs. A missing one is an error, unless `prepare` is still to run. */
export function declaredInputsOf(scopes: Scope[], isUnprepared: boolean): string[] {
  const known = (find: () => string[]): string[] =>
    isUnprepared ? (unlessBadInput(find) ?? []) : find();
  return scopes.flatMap(({ suites, toolchain }) => [
    ...suites.flatMap((suite) => [suite.root, ...known(() => suite.statusFiles())]),
    ...known(() => toolchain.declaredInputs()),
  ]);
}

/** `root` is where the project is on disk. */
export function inputsOf(
  project: Project,
  root: string,
  scopes: Scope[],
  declared: string[],
): Required<Inputs> {
  const implied = scopes.map(({ toolchain }) => toolchain.impliedInputs(root));
  const named = [...project.definingPaths, submodulesPath, ...declared];
  return {
    paths: distinct([...named, ...implied.flatMap(({ paths }) => paths)]),
    grafts: new Map(implied.flatMap(({ grafts }) => [...grafts])),
    offered: distinct(implied.flatMap(({ offered = [] }) => offered)),
  };
}
