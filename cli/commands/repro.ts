import type { Teardown } from "../../shared/async/teardown.ts";
import { ExitCode, UsageError } from "../../shared/errors/errors.ts";
import { buildName } from "../../shared/runs/broken-build.ts";
import { type Result, type Run, testedCommit, uncommittedIn } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import { describeSource } from "../../shared/views/run-reasons.ts";
import { LocalWorker } from "../../worker/repro/local-worker.ts";
import { inConfigurations } from "../arguments/checkout.ts";
import { wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { allResults, type Farm, findRun } from "../farms/farm.ts";
import { requireCopy } from "../repro/checkout-copy.ts";
import { isFailure, resultsNamed } from "../repro/choose-result.ts";
import { openRunFiles } from "../repro/local-files.ts";
import { reproduceBuild } from "../repro/repro-build.ts";
import { reproduceTest } from "../repro/repro-test.ts";
import { Interrupts, type ReproOptions } from "../repro/session.ts";
import { colour, plain, print, printPlain } from "../terminal/output.ts";

const another = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function define(command: FarmCommand): void {
  command
    .description("run one test on this machine, unsandboxed, with a run's own VM and files")
    .argument("<run>", 'its number, "last", or a review\'s name')
    .argument("<test>", `the name of a case or a method, or "${buildName}"`)
    .option("-n, --config <name>", "the configuration (default: one in which it failed)")
    .option("--gdb", "stop in gdb at the crash")
    .option("--break <location>", "with --gdb, stop there too; may be repeated", another)
    .option("--ex <command>", "with --gdb, run this once it has stopped; may be repeated", another)
    .option("--until-fail [attempts]", "repeat it until it fails", wholeNumber(1, 1e9))
    .option("--shell", "open a shell with its files and variables")
    .conflicts("gdb", "untilFail")
    .farmOption()
    .example(
      "farm repro 41 language/closures -n duk-linux-release-riscv64 --gdb",
      "farm repro last language/timers --until-fail 500",
    )
    .farmHandler(reproduce);
}

async function reproduce(
  reference: string,
  name: string,
  options: ReproOptions,
  farm: Farm,
  teardown: Teardown,
): Promise<number> {
  if ((options.ex || options.break) && !options.gdb)
    throw new UsageError("--ex and --break are for gdb; pass --gdb too.");
  const run = await findRun(farm, reference);
  const wanted = options.config === undefined ? undefined : [options.config];
  const isBuild = name === buildName;
  const [chosen, ...others] = await (isBuild
    ? buildsOf(farm, run, wanted)
    : testsOf(farm, run, name, wanted));
  const { configuration, result } = chosen as Choice;
  if (!isBuild) await requireCopy(farm, run);
  const setup = await farm.repro.getSetup(run.id, configuration, name);

  const commit = testedCommit(run);
  const source = describeSource({ commit, uncommitted: uncommittedIn(run) });
  const origin = commit ? ` (${run.kind === "try" ? "work at " : ""}${source})` : "";
  print(
    colour.bold(plain(`${name} in ${configuration}, with the files of run ${run.id}${origin}`)),
  );
  if (others.length > 0)
    printPlain(`-n chooses another: ${someOf(others.map((each) => each.configuration))}.`);
  print("The run's code runs on this machine as you, without a sandbox.");

  const files = openRunFiles(farm, run.id, teardown);
  const interrupts = new Interrupts(teardown);
  const worker = new LocalWorker(files, teardown);
  const session = { farm, run, setup, result, options, files, worker, interrupts, teardown };
  try {
    return await (result && !isBuild ? reproduceTest(session, result) : reproduceBuild(session));
  } catch (error) {
    if (interrupts.signal.aborted) return ExitCode.cancelled;
    throw error;
  }
}

interface Choice {
  configuration: string;
  result?: Result;
}

async function testsOf(farm: Farm, run: Run, name: string, wanted?: string[]): Promise<Choice[]> {
  const results = await resultsNamed(farm.runs, run.id, name, wanted);
  // A test that skipped itself did run, on some worker.
  const ran = results.filter(
    ({ actual, worker }) => actual === "Pass" || isFailure({ actual }) || worker,
  );
  if (ran.length === 0)
    throw new UsageError(
      `Run ${run.id} has nothing to run for ${name}, which is ${results[0]?.actual.toLowerCase()} there; \`farm why\` says more.`,
    );
  return ran.map((result) => ({ configuration: result.configuration, result }));
}

/** A build that passes as it did before has no result, and can be run all the same. */
async function buildsOf(farm: Farm, run: Run, wanted?: string[]): Promise<Choice[]> {
  const query = { runId: run.id, name: buildName, changedOnly: false, logs: "none" } as const;
  const results = await allResults(farm.runs, query);
  const all = run.configurations.map((configuration) => ({
    configuration,
    result: results.find((each) => each.configuration === configuration),
  }));
  const choices = inConfigurations(all, wanted);
  if (choices.length === 0)
    throw new UsageError(
      `Run ${run.id} did not run ${wanted ?? "anything"}; it has ${someOf(run.configurations) || "no configuration"}.`,
    );
  const hasFailed = ({ result }: Choice): number => +(result !== undefined && isFailure(result));
  return choices.toSorted((a, b) => hasFailed(b) - hasFailed(a));
}
