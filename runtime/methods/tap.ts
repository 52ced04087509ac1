// The Test Anything Protocol, with the indented subtests of version 14.

import type { Method, MethodReport } from "./report.ts";

const point = /^( *)(not )?ok\b *(\d*) *(?:- *)?((?:\\.|[^#])*)(?:# *(\w*).*)?$/;

export function readTap(text: string): MethodReport {
  /** By depth: the tests that wait for their parent's line to name them. */
  const levels: Method[][] = [[]];
  const headings: string[] = [];
  let [planned, counted, bailed] = [-1, 0, false];
  let last: Method | undefined;
  let inDetails = false;
  for (const line of text.split("\n")) {
    if (inDetails || (last && /^ +---$/.test(line))) {
      inDetails = !/^ +\.\.\.$/.test(line);
      if (last) last.log += `${line.trimStart()}\n`;
      if (last) last.timeMs ||= Math.round(Number(/^ *duration_ms: ([\d.]+)/.exec(line)?.[1] ?? 0));
      continue;
    }
    planned = Number(/^1\.\.(\d+)/.exec(line)?.[1] ?? planned);
    bailed ||= /^ *Bail out!/.test(line);
    const [, blanks, heading] = /^( *)# Subtest: (.*)/.exec(line) ?? [];
    if (heading !== undefined) headings[(blanks?.length ?? 0) >> 2] = heading;
    const [, indent, not, number, written = "", directive = ""] = point.exec(line) ?? [];
    if (indent === undefined) continue;
    const depth = indent.length >> 2;
    if (depth === 0) counted++;
    const name = written.replace(/\\([\\#])/g, "$1").trim() || `test ${number || counted}`;
    const state = /^skip/i.test(directive) ? "skipped" : not ? "failed" : "passed";
    last = {
      name,
      state,
      expectsFailure: /^todo/i.test(directive),
      timeMs: 0,
      log: `${line.trimStart()}\n`,
    };
    const children = levels
      .splice(depth + 1)
      .flat()
      .map((child) => Object.assign(child, { name: `${name} ${child.name}` }));
    // A group is a result of its own only if it fails where none of its members does.
    const standsAlone =
      children.length === 0 ||
      (state === "failed" && children.every((child) => child.state !== "failed"));
    levels[depth] = [...(levels[depth] ?? []), ...children, ...(standsAlone ? [last] : [])];
  }
  // What finished inside a group that never did is named by the group's heading.
  const methods = levels.flatMap((level, depth) =>
    level.map((method) => ({
      ...method,
      name: [...headings.slice(0, depth), method.name].join(" "),
    })),
  );
  return { methods, complete: planned === counted && !bailed };
}
