// Describes recorded changes for the terminal.

import { type ChangeGroup, formatTransition } from "../../shared/history/history.ts";
import { buildName, describeBuildChange, isBrokenBuild } from "../../shared/runs/broken-build.ts";
import { count, number, someOf } from "../../shared/text/text.ts";
import { describeSuspects } from "../../shared/views/describe.ts";
import { describeFollowUp } from "../../shared/views/describe-follow-up.ts";
import {
  describeApproval,
  describeChangeState,
  describeTransition,
} from "../../shared/views/describe-results.ts";
import { colour, plain } from "./output.ts";

export function describeGroup(group: ChangeGroup): string {
  const { first, size, wholeSize, unapproved, activeCount, names, configurations } = group;
  const isBroken = isBrokenBuild(first.name, first.after);
  const state = describeChangeState(group);
  const approval = plain(describeApproval(group));
  const lines = [
    ...(first.realMessage
      ? [`${size > 1 ? `in ${first.name}` : "message"}: ${first.realMessage}`]
      : []),
    describeSuspects(first.blame),
    `${formatTransition(first)} in ${someOf(configurations, 4)}${first.branch ? `, on ${first.branch}` : ""}`,
    // An older farm has only the message that the failures have in common, without its values.
    ...(first.message
      ? [
          `cluster ${first.cluster}${first.realMessage ? "" : `, with messages like: ${first.message}`}`,
        ]
      : []),
    ...(first.note ? [first.note] : []),
    ...describeFollowUp({ ...first, owners: group.owners }),
    ...names.slice(0, 5),
    ...(size > 5 ? [`and ${number(size - 5)} more`] : []),
    ...(wholeSize
      ? [
          `--change ${first.id} means all ${number(wholeSize)}; add a test's name to mean only that one`,
        ]
      : []),
  ];
  const what =
    first.name === buildName
      ? describeBuildChange(first)
      : `${describeTransition({ ...first, hasEnded: state !== undefined })} (${wholeSize ? `${number(size)} of ` : ""}${count(wholeSize ?? size, "test")})`;
  const title = colour.bold(plain(`#${first.id} ${what}`));
  const standing = isBroken
    ? [activeCount > 0 ? colour.red("it needs a fix or a revert") : state]
    : [state, unapproved > 0 && !state ? colour.red(approval) : approval];
  return [
    [title, ...standing].filter(Boolean).join("; "),
    ...lines.map((line) => `  ${plain(line)}`),
  ].join("\n");
}
