// How a run's slowdowns read on a forge.

import { distinct } from "../../shared/collections/groups.ts";
import type { Run } from "../../shared/runs/run.ts";
import { count, number, someOf } from "../../shared/text/text.ts";
import { keepsRed } from "../../shared/timing/slowdown.ts";
import { countSlowdowns, describeProof, describeTimes } from "../../shared/timing/words.ts";

const mostShown = 5;

/** The words for a status line, or undefined for a run without slowdowns. */
export function slowdownsInBrief({ slowdowns = [] }: Run): string | undefined {
  const red = slowdowns.filter(keepsRed);
  const names = distinct(red.map(({ name }) => name));
  if (red.length > 0) return `${count(red.length, "slowdown")} to accept: ${someOf(names, 3)}`;
  return slowdowns.length > 0 ? countSlowdowns(slowdowns) : undefined;
}

/** `code` quotes whatever a review or a worker may have chosen. */
export function slowdownParagraphs(
  { slowdowns = [] }: Run,
  code: (text: string) => string,
): string[] {
  const paragraphs = slowdowns.slice(0, mostShown).map((slowdown) => {
    const { name, configuration, confirmed, acceptance } = slowdown;
    const accepted = acceptance ? ` It is accepted by ${code(acceptance)}.` : "";
    return `${code(name)} in ${code(configuration)} ${confirmed ? "has" : "may have"} become much slower, ${describeTimes(slowdown)} (${code(describeProof(slowdown))}).${accepted}`;
  });
  if (slowdowns.length > mostShown)
    paragraphs.push(`The run's page has ${number(slowdowns.length - mostShown)} more slowdowns.`);
  return paragraphs;
}
