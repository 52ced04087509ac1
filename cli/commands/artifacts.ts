import fs from "node:fs";
import { join } from "node:path";
import type { ArtifactGroup } from "../../shared/api/repro.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { FarmError, messageOf, UsageError } from "../../shared/errors/errors.ts";
import type { Run } from "../../shared/runs/run.ts";
import { count, someOf } from "../../shared/text/text.ts";
import { describeSize } from "../../shared/views/sizes.ts";
import { inConfigurations } from "../arguments/checkout.ts";
import { commaList } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { type Farm, findRun } from "../farms/farm.ts";
import { requireCopy } from "../repro/checkout-copy.ts";
import { isFailure, resultsNamed } from "../repro/choose-result.ts";
import { openRunFiles } from "../repro/local-files.ts";
import { placeOf, saveFiles } from "../repro/save-artifacts.ts";
import { colour, plain, print, printJson, printPlain } from "../terminal/output.ts";

interface Options {
  config?: string[];
  outputDirectory?: string;
  list?: boolean;
  json?: boolean;
}

/** `folder` is set once the files have been fetched. */
type Listed = ArtifactGroup & { folder?: string };

const mostShown = 20;

export function define(command: FarmCommand): void {
  command
    .description("fetch a run's VM, and the core files and written files of its failing tests")
    .argument("<run>", 'its number, "last", or a review\'s name')
    .argument("[test]", "only this test's files, and the VM that it ran on")
    .option("-n, --config <names>", "only in these configurations", commaList)
    .option("-o, --output-directory <folder>", "where to put them (default: artifacts-RUN)")
    .option("--list", "only list them")
    .conflicts("outputDirectory")
    .farmOption()
    .jsonOption()
    .example("farm artifacts last language/closures")
    .farmHandler(fetchArtifacts);
}

async function fetchArtifacts(
  reference: string,
  name: string | undefined,
  options: Options,
  farm: Farm,
  teardown: Teardown,
): Promise<void> {
  const run = await findRun(farm, reference);
  const listed: Listed[] = await chooseArtifacts(farm, run, name, options.config);
  const available = listed.filter(({ snapshot }) => snapshot !== undefined);
  if (!options.list && available.length > 0) {
    const target = makeTarget(options.outputDirectory ?? `artifacts-${run.id}`);
    const files = openRunFiles(farm, run.id, teardown);
    for (const each of available) {
      const place = placeOf(each);
      saveFiles(await files.fetch(each.snapshot as string, each.only), target, place, files.blobs);
      each.folder = join(target, ...place);
    }
  }
  if (options.json) return printJson(listed);
  for (const each of listed) printArtifacts(each);
  if (listed.every((each) => each.name === undefined))
    printPlain(
      `Run ${run.id} has no files of ${name ?? "any test"}. A test leaves some only if it fails, and has crashed or written any.`,
    );
}

async function chooseArtifacts(farm: Farm, run: Run, name?: string, config?: string[]) {
  const all = run.configurations.map((configuration) => ({ configuration }));
  if (config && inConfigurations(all, config).length === 0)
    throw new UsageError(
      `Run ${run.id} did not run ${config}; it ran ${someOf(run.configurations)}.`,
    );
  const results = name === undefined ? [] : await resultsNamed(farm.runs, run.id, name, config);
  const listed = inConfigurations(await listArtifacts(farm, run, name), config);
  // Of a test's VMs, only those that it failed on are wanted, if there are any.
  const failing = [...results.filter(isFailure), ...listed.filter((each) => each.name)];
  const wanted = name === undefined ? all : failing.length > 0 ? failing : results;
  return listed.filter((each) =>
    wanted.some(({ configuration }) => configuration === each.configuration),
  );
}

async function listArtifacts(farm: Farm, run: Run, name?: string): Promise<ArtifactGroup[]> {
  const list = () => farm.repro.listArtifacts({ runId: run.id, name });
  const listed = await list();
  if (listed.every((each) => each.name !== undefined || each.snapshot)) return listed;
  // The VM may still be in the checkout. What the tests left can be had even if it is not.
  await requireCopy(farm, run).catch((error: unknown) => {
    if (!(error instanceof FarmError)) throw error;
  });
  return list();
}

/** A new folder hides itself from git, since a recorded run needs a clean checkout. */
function makeTarget(folder: string): string {
  try {
    if (fs.mkdirSync(folder, { recursive: true }))
      fs.writeFileSync(join(folder, ".gitignore"), "*\n");
    return folder;
  } catch (error) {
    throw new UsageError(
      `Cannot make the folder ${folder}: ${messageOf(error)}; choose another with -o.`,
    );
  }
}

function printArtifacts({ configuration, name, files, fileCount, notes, folder }: Listed): void {
  print(colour.bold(plain(`${name ?? "The VM"} in ${configuration}`)));
  for (const { path, bytes } of files.slice(0, mostShown))
    printPlain(`  ${describeSize(bytes).padStart(9)}  ${folder ? `${folder}/${path}` : path}`);
  if (fileCount > mostShown) print(`  and ${count(fileCount - mostShown, "more file")}`);
  for (const note of notes) printPlain(`  ${note}`);
}
