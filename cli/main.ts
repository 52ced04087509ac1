// The `farm` command: picks the subcommand, and turns its failure into a sentence and an exit code.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { CommanderError } from "commander";
import { ExitCode, systemCode } from "../shared/errors/errors.ts";
import { packageRoot } from "../shared/host/package-root.ts";
import { FarmCommand } from "./farm-command.ts";
import { describeFailure } from "./process/failure.ts";
import { complain } from "./terminal/output.ts";

/** A subcommand is loaded only when it is needed, to keep the start quick. */
const commands: Record<string, () => Promise<{ define(command: FarmCommand): void }>> = {
  submit: () => import("./commands/submit.ts"),
  configs: () => import("./commands/configs.ts"),
  runs: () => import("./commands/runs.ts"),
  reviews: () => import("./commands/reviews.ts"),
  watch: () => import("./commands/watch.ts"),
  cancel: () => import("./commands/cancel.ts"),
  rerun: () => import("./commands/rerun.ts"),
  log: () => import("./commands/log.ts"),
  repro: () => import("./commands/repro.ts"),
  artifacts: () => import("./commands/artifacts.ts"),
  why: () => import("./commands/why.ts"),
  results: () => import("./commands/results.ts"),
  diff: () => import("./commands/diff.ts"),
  changes: () => import("./commands/changes.ts"),
  history: () => import("./commands/history.ts"),
  flakes: () => import("./commands/flakes.ts"),
  approve: () => import("./commands/approve.ts"),
  revoke: () => import("./commands/revoke.ts"),
  pin: () => import("./commands/pin.ts"),
  owners: () => import("./commands/owners.ts"),
  issue: () => import("./commands/issue.ts"),
  revert: () => import("./commands/revert.ts"),
  bisect: () => import("./commands/bisect.ts"),
  explain: () => import("./commands/explain.ts"),
  lint: () => import("./commands/lint.ts"),
  "update-errors": () => import("./commands/update-errors.ts"),
  bless: () => import("./commands/bless.ts"),
  init: () => import("./commands/init.ts"),
  sdk: () => import("./commands/sdk.ts"),
  doctor: () => import("./commands/doctor.ts"),
  import: () => import("./commands/import.ts"),
  export: () => import("./commands/export.ts"),
  backup: () => import("./commands/backup.ts"),
  "with-history": () => import("./commands/with-history.ts"),
  login: () => import("./commands/login.ts"),
  logout: () => import("./commands/logout.ts"),
  people: () => import("./commands/people.ts"),
  notices: () => import("./commands/notices.ts"),
  token: () => import("./commands/token.ts"),
  ui: () => import("./commands/ui.ts"),
  connect: () => import("./commands/connect.ts"),
  up: () => import("./commands/up.ts"),
  orchestrator: () => import("./commands/orchestrator.ts"),
  worker: () => import("./commands/worker.ts"),
  workers: () => import("./commands/workers.ts"),
};

async function main(): Promise<void> {
  const { version } = JSON.parse(readFileSync(join(packageRoot, "package.json"), "utf8"));
  const program = new FarmCommand("farm")
    .description("Build a language runtime, run its tests on many machines, and see what changed.")
    .version(version)
    .enablePositionalOptions()
    .example("farm submit --config dartk-linux-release-x64")
    .exitOverride();
  const asked = process.argv[2] ?? "";
  for (const [name, load] of Object.entries(commands)) {
    if (name === asked || !Object.hasOwn(commands, asked))
      (await load()).define(program.command(name));
  }
  await program.parseAsync();
}

// A reader such as `head` may leave early. The run goes on, and its exit code stays true.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error) => {
    if (!["EPIPE", "EIO"].includes(systemCode(error) ?? "")) throw error;
  });
}

// Node's own exit code for a crash is 1, which here would claim that tests changed.
process.on("uncaughtException", (error) => {
  complain(describeFailure(error).message);
  process.exit(ExitCode.unfinished);
});

main().catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : ExitCode.usage;
    return;
  }
  const { message, exitCode } = describeFailure(error);
  complain(message);
  process.exitCode = exitCode;
});
