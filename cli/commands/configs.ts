import type { Command } from "commander";
import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import type { Project } from "../../runtime/project/project.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { compareNames } from "../../shared/files/source-tree.ts";
import { someOf, suggesting } from "../../shared/text/text.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { commaList, example, jsonOption } from "../arguments/options.ts";
import { plain, print, printJson, warn } from "../terminal/output.ts";

type Options = Partial<
  Record<"mode" | "compiler" | "runtime" | "arch" | "system" | "nnbd", string[]>
> & { json?: boolean };

export function define(command: Command): void {
  command
    .description('list configurations; each filter takes names with commas, or "all"')
    .option("-m, --mode <names>", "(default: release)", commaList)
    .option("-c, --compiler <names>", "(default: all)", commaList)
    .option("-r, --runtime <names>", "(default: all)", commaList)
    .option("-a, --arch <names>", "(default: this machine's)", commaList)
    .option("-s, --system <names>", "(default: this machine's)", commaList)
    .option("--nnbd <names>", "(default: all)", commaList)
    .addOption(jsonOption());
  example(command, "farm configs -r vm -m debug,release -a all").action((options: Options) => {
    const { project } = openCheckout();
    const filters = filtersOf(project, options);
    const found = declared(project)
      .filter((configuration) => filters.every((filter) => filter(configuration)))
      .sort((a, b) => compareNames(a.name, b.name));
    const refused = [...project.refusals.keys()];
    if (refused.length > 0)
      warn([`the farm cannot use ${someOf(refused, 3)}; \`farm doctor -n NAME\` says why.`]);
    if (options.json) printJson(found);
    else if (found.length > 0) print(found.map(({ name }) => plain(name)).join("\n"));
    else process.stderr.write("No configuration matches; try -m all -a all -s all.\n");
  });
}

/** A project that declares none still has the plain one of each toolchain. */
function declared(project: Project): Configuration[] {
  if (project.configurations.length > 0) return project.configurations;
  const { toolchains, host, vocabulary } = project;
  const compilers =
    toolchains.length > 0 ? toolchains.map(({ name }) => name) : [vocabulary.defaultCompiler];
  return compilers.map((name) =>
    findConfiguration(project, `${name}-${host.system}-release-${host.machine}`),
  );
}

function filtersOf(
  { host, toolchains, vocabulary }: Project,
  options: Options,
): ((c: Configuration) => boolean)[] {
  const chosen = {
    mode: options.mode ?? ["release"],
    compiler: options.compiler,
    runtime: options.runtime,
    architecture: options.arch ?? [host.machine],
    system: options.system ?? [host.system],
    nnbd: options.nnbd,
  };
  return (Object.keys(chosen) as (keyof typeof chosen)[]).map((key) => {
    const wanted = chosen[key] ?? ["all"];
    const known = [
      "all",
      ...(vocabulary.options[key] ?? []),
      ...(key === "compiler" ? toolchains.map(({ name }) => name) : []),
    ];
    const unknown = wanted.find((value) => !known.includes(value));
    if (unknown !== undefined)
      throw new UsageError(
        `Unknown ${key} "${unknown}"${suggesting(unknown, known, `; use one of ${known.join(", ")}.`)}`,
      );
    return (configuration) =>
      wanted.includes("all") || wanted.includes(Reflect.get(configuration, key));
  });
}
