// Name templates: x-(a|b)-(c|d) stands for the cross product.

import { UsageError } from "../../shared/errors/errors.ts";

/** The largest real matrix has about a thousand. */
export const maxConfigurations = 100_000;

export function expandTemplate(template: string): string[] {
  // Splitting on a capturing group leaves plain text at even places and choices at odd ones.
  const parts = template.split(/\(([^()]*)\)/);
  if (parts.some((part, at) => at % 2 === 0 && /[()|]/.test(part)))
    throw new UsageError('choices are written "(a|b)", balanced and not nested.');
  const choices = parts.map((part, at) => (at % 2 === 0 ? [part] : part.split("|")));
  if (choices.reduce((total, { length }) => total * length, 1) > maxConfigurations)
    throw new UsageError(`this expands to more than ${maxConfigurations} names.`);
  return choices.reduce(
    (names, options) => names.flatMap((name) => options.map((option) => name + option)),
    [""],
  );
}
