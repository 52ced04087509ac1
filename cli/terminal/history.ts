// Describes recorded changes for the terminal.

import { describeGround } from "../../shared/history/ground.ts";
import { type ChangeGroup, formatTransition, isFailure } from "../../shared/history/history.ts";
import { buildName, describeBuildChange, isBrokenBuild } from "../../shared/runs/broken-build.ts";
import { count, number, someOf } from "../../shared/text/text.ts";
import { describeBlame } from "../../shared/views/describe.ts";
import { colour, plain } from "./output.ts";

export function describeGroup(group: ChangeGroup): string {
  const { first, size, unapproved, activeCount, names, configurations } = group;
  const isBroken = isBrokenBuild(first.name, first.after);
  const open = unapproved === size ? "unapproved" : `${number(unapproved)} unapproved`;
  const approval =
    unapproved > 0
      ? colour.red(open)
      : plain(first.ground ? describeGround(first.ground) : "approved");
  const ended = (isFailure(first.after) || unapproved > 0) && activeCount === 0 ? ", over" : "";
  const lines = [
    `in ${someOf(configurations, 4)}${first.branch ? `, on ${first.branch}` : ""}`,
    `blame: ${describeBlame(first.blame)}`,
    ...(first.message ? [`cluster ${first.cluster}: ${first.message}`] : []),
    ...(first.note ? [first.note] : []),
    ...names.slice(0, 5),
    ...(size > 5 ? [`and ${number(size - 5)} more`] : []),
  ];
  const what =
    first.name === buildName
      ? describeBuildChange(first)
      : `${formatTransition(first)}, ${count(size, "test")}`;
  const title = colour.bold(plain(`#${first.id} ${what}`));
  const needsFix =
    activeCount > 0 ? `; ${colour.red("it needs a fix or a revert")}` : ", fixed since";
  return [
    title + (isBroken ? needsFix : `${ended}; ${approval}`),
    ...lines.map((line) => `  ${plain(line)}`),
  ].join("\n");
}
