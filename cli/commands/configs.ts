import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import type { Project } from "../../runtime/project/project.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { compareNames } from "../../shared/files/source-tree.ts";
import { someOf, suggesting } from "../../shared/text/text.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { commaList } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { plain, print, printJson, warn } from "../terminal/output.ts";
import { type ShownSettings, settingRows, settingsOf } from "../terminal/settings.ts";

type Options = Partial<
  Record<"mode" | "compiler" | "runtime" | "arch" | "system" | "nnbd" | "variant", string[]>
> & { json?: boolean; values?: boolean };

export function define(command: FarmCommand): void {
  command
    .description('list configurations; each filter takes names with commas, or "all"')
    .option("-m, --mode <names>", "(default: release)", commaList)
    .option("-c, --compiler <names>", "(default: all)", commaList)
    .option("-r, --runtime <names>", "(default: all)", commaList)
    .option("-a, --arch <names>", "(default: this machine's)", commaList)
    .option("-s, --system <names>", "(default: this machine's)", commaList)
    .option("--nnbd <names>", "(default: all)", commaList)
    .option("--variant <names>", 'those of farm.yaml, or "none" (default: all)', commaList)
    .option("--values", "also show each configuration's values and options for QEMU")
    .jsonOption()
    .example("farm configs -r vm -m debug,release -a all")
    .handler((options: Options) => {
      const { project } = openCheckout();
      const matches = matcherFor(project, options);
      const found = declaredConfigurations(project)
        .filter(matches)
        .sort((a, b) => compareNames(a.name, b.name));
      const refused = [...project.refusals.keys()];
      if (refused.length > 0)
        warn([`the farm cannot use ${someOf(refused, 3)}; \`farm doctor -n NAME\` says why.`]);
      const describe = (each: Configuration): string[] => [
        each.name,
        ...(options.values ? describeSettings(settingsOf(project, each)) : []),
      ];
      if (options.json) printJson(found.map((each) => ({ ...each, ...settingsOf(project, each) })));
      else if (found.length > 0) print(found.flatMap(describe).map(plain).join("\n"));
      else process.stderr.write("No configuration matches; try -m all -a all -s all.\n");
    });
}

function describeSettings(settings: ShownSettings): string[] {
  return Object.entries(settingRows(settings)).flatMap(([label, lines]) =>
    lines.map((line) => `  ${label.padEnd(6)} ${line}`),
  );
}

/** A project that declares no configuration still has a plain one for each toolchain. */
function declaredConfigurations(project: Project): Configuration[] {
  if (project.configurations.length > 0) return project.configurations;
  const { toolchains, host, vocabulary } = project;
  const compilers =
    toolchains.length > 0 ? toolchains.map(({ name }) => name) : [vocabulary.defaultCompiler];
  return compilers.map((name) =>
    findConfiguration(project, `${name}-${host.system}-release-${host.machine}`),
  );
}

function matcherFor(project: Project, options: Options): (each: Configuration) => boolean {
  const { host, toolchains, variants, vocabulary } = project;
  const { mode = ["release"], arch = [host.machine], system = [host.system] } = options;
  const { compiler = ["all"], runtime = ["all"], nnbd = ["all"], variant = ["all"] } = options;
  const filters = Object.entries({
    mode,
    compiler,
    runtime,
    architecture: arch,
    system,
    nnbd,
    variant,
  });
  for (const [key, wanted] of filters) {
    const known = [
      "all",
      ...(vocabulary.options[key] ?? []),
      ...(key === "compiler" ? toolchains.map(({ name }) => name) : []),
      ...(key === "variant" ? ["none", ...variants] : []),
    ];
    const unknown = wanted.find((value) => !known.includes(value));
    if (unknown !== undefined)
      throw new UsageError(
        `Unknown ${key} "${unknown}"${suggesting(unknown, known, `; use one of ${known.join(", ")}.`)}`,
      );
  }
  return (configuration) =>
    filters.every(
      ([key, wanted]) =>
        wanted.includes("all") || wanted.includes(Reflect.get(configuration, key) ?? "none"),
    );
}
