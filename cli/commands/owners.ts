import { ownersFilesOfCheckout } from "../../runtime/owners/checkout.ts";
import { readOwnership } from "../../runtime/owners/ownership.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { ExitCode, formatProblem, UsageError } from "../../shared/errors/errors.ts";
import { shortHash } from "../../shared/history/history.ts";
import { count, someOf } from "../../shared/text/text.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { openFarm } from "../farms/connect.ts";
import type { Farm } from "../farms/farm.ts";
import { advise, printJson, printPlain, printTable, warn } from "../terminal/output.ts";

interface Options extends FarmOption {
  check?: boolean;
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("show who owns tests, by main's CODEOWNERS or OWNERS files")
    .argument("[test...]", "the cases' names (default: show the files, and who you are in them)")
    .option("--check", "find mistakes in this checkout's owners files; exit 1 if there are any")
    .farmOption()
    .jsonOption()
    .example("farm owners language/async/await_test", "farm owners --check")
    .handler(async (names: string[], options: Options, teardown: Teardown) => {
      if (!options.check) return show(names, options, await openFarm(options, teardown));
      if (names.length > 0) throw new UsageError("--check takes no tests.");
      return check(options);
    });
}

async function show(names: string[], { json }: Options, { history }: Farm): Promise<void> {
  const found = await history.getOwners({ names });
  const { files, commit, warnings, me, tests } = found;
  if (json) return printJson(found);
  warn(warnings);
  if (files.length === 0)
    return advise(
      "No test has an owner. Commit a CODEOWNERS or OWNERS file to main, and record that commit.",
    );
  if (tests.length > 0)
    return printTable(tests, {
      TEST: (test) => test.name,
      FILE: (test) => test.path ?? "",
      OWNERS: (test) => test.owners.join(", ") || "nobody",
    });
  printPlain(`Owners come from ${someOf(files)}${commit ? `, at ${shortHash(commit)}` : ""}.`);
  printPlain(`--mine takes you for: ${me.join(", ")}`);
}

async function check({ json }: Options): Promise<number> {
  const texts = await ownersFilesOfCheckout(process.cwd());
  const { problems } = readOwnership(texts);
  const files = texts.files.map(({ path }) => path);
  if (files.length + problems.length === 0)
    throw new UsageError(
      "Git tracks no CODEOWNERS or OWNERS file here. A new one needs `git add`.",
    );
  const total = `${count(problems.length, "problem")} in ${count(files.length, "owners file")}.`;
  if (json) printJson({ files, problems });
  else for (const line of [...problems.map(formatProblem), total]) printPlain(line);
  return problems.length > 0 ? ExitCode.changes : ExitCode.green;
}
