// What a command's template says about the files that it needs.

import { resolveWithin } from "../../shared/files/paths.ts";
import { folderOf } from "../../shared/files/source-tree.ts";

/** The folder that all of a template's paths lie in, unless that is the root or the test's own. */
export function fixedPartOf(template: string): string[] {
  const [fixed = "", ...rest] = template.replace(/^\{root\}\//, "").split("{");
  const path = resolveWithin("", rest.length > 0 ? folderOf(fixed) : fixed);
  return path ? [path] : [];
}
