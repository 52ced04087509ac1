import type { Command } from "commander";
import { lintSuites } from "../../runtime/suites/lint/lint.ts";
import { ExitCode, formatProblem, UsageError } from "../../shared/errors/errors.ts";
import { count, suggesting } from "../../shared/text/text.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { example, jsonOption } from "../arguments/options.ts";
import { plain, print, printJson } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description(
      "find status entries, sections and markers that have no effect; exit 1 if there are any",
    )
    .argument("[suite...]", "default: every suite")
    .addOption(jsonOption());
  example(command, "farm lint language corelib").action(
    (names: string[], { json }: { json?: boolean }) => {
      const { project } = openCheckout();
      const known = project.suites.map(({ name }) => name);
      const unknown = names.find((name) => !known.includes(name));
      if (unknown !== undefined)
        throw new UsageError(`There is no suite "${unknown}"${suggesting(unknown, known)}`);
      const suites = project.suites.filter(
        ({ name }) => names.length === 0 || names.includes(name),
      );
      const { problems, unspecified } = lintSuites(project, suites);
      const vague =
        unspecified > 0
          ? ` ${count(unspecified, "expectation")} of errors are unspecified; \`farm update-errors\` makes them precise.`
          : "";
      const total = `${count(problems.length, "problem")} in ${count(suites.length, "suite")}.${vague}`;
      if (json) printJson({ problems, unspecified });
      else print([...problems.map(formatProblem), total].map(plain).join("\n"));
      if (problems.length > 0) process.exitCode = ExitCode.changes;
    },
  );
}
