import { lintSuites } from "../../runtime/suites/lint/lint.ts";
import { ExitCode, formatProblem, UsageError } from "../../shared/errors/errors.ts";
import { count, suggesting } from "../../shared/text/text.ts";
import { openCheckout } from "../arguments/checkout.ts";
import type { FarmCommand } from "../farm-command.ts";
import { plain, print, printJson } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description(
      "find status entries, sections and markers that have no effect; exit 1 if there are any",
    )
    .argument("[suite...]", "default: every suite")
    .jsonOption()
    .example("farm lint language corelib")
    .handler(lint);
}

function lint(names: string[], { json }: { json?: boolean }): number {
  const { project } = openCheckout();
  const known = project.suites.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new UsageError(`There is no suite "${unknown}"${suggesting(unknown, known)}`);
  const suites = project.suites.filter(({ name }) => names.length === 0 || names.includes(name));
  const { problems, unspecified } = lintSuites(project, suites);
  const vague =
    unspecified > 0
      ? ` ${count(unspecified, "expectation")} of errors are unspecified; \`farm update-errors\` makes them precise.`
      : "";
  const total = `${count(problems.length, "problem")} in ${count(suites.length, "suite")}.${vague}`;
  if (json) printJson({ problems, unspecified });
  else print([...problems.map(formatProblem), total].map(plain).join("\n"));
  return problems.length > 0 ? ExitCode.changes : ExitCode.green;
}
