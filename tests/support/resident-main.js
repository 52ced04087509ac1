// The resident process of resident.ts. A request on descriptor 3 names a command with its folder and
// environment. The command is over when a process of its own would exit: once nothing keeps Node busy.

import fs from "node:fs";
import { CommanderError } from "commander";
import { FarmCommand } from "../../dist/cli/farm-command.js";
import { describeFailure } from "../../dist/cli/process/failure.js";
import { complain } from "../../dist/cli/terminal/output.js";
import { ExitCode } from "../../dist/shared/errors/errors.js";

const [farmMain, mark] = [process.argv[2], `\0${process.argv[3]}`];

/** Timers that would have ended with the process. */
const background = new Set();
const timer = setTimeout(() => {});
const { unref } = timer;
Object.getPrototypeOf(timer).unref = function () {
  background.add(this);
  return unref.call(this);
};

/** Blocks, so that nothing happens between commands. The end of the input ends the resident. */
function nextRequest() {
  const chunks = [];
  while (chunks.at(-1)?.at(-1) !== 10) {
    const chunk = Buffer.allocUnsafe(2 ** 16);
    const length = fs.readSync(3, chunk);
    if (length === 0) process.exit(0);
    chunks.push(chunk.subarray(0, length));
  }
  return JSON.parse(Buffer.concat(chunks));
}

/** Does what cli/main.ts does for a subcommand. */
async function run({ args, cwd, env }) {
  if (!args) return;
  process.chdir(cwd);
  for (const name in process.env) if (!(name in env)) delete process.env[name];
  Object.assign(process.env, env);
  process.argv = [process.execPath, farmMain, ...args];
  const program = new FarmCommand("farm").enablePositionalOptions().exitOverride();
  (await import(`../../dist/cli/commands/${args[0]}.js`)).define(program.command(args[0]));
  await program.parseAsync();
}

function fail(error) {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : ExitCode.usage;
  const { message, exitCode } = describeFailure(error);
  complain(message);
  return exitCode;
}

function serve() {
  run(nextRequest()).catch((error) => {
    process.exitCode = fail(error);
  });
}

process.on("uncaughtException", (error) => {
  complain(describeFailure(error).message);
  process.exit(ExitCode.unfinished);
});

process.on("beforeExit", () => {
  for (const each of background) clearTimeout(each);
  background.clear();
  process.removeAllListeners("disconnect");
  const end = Buffer.from(`${mark}${String.fromCharCode(process.exitCode ?? 0)}`, "latin1");
  process.exitCode = undefined;
  process.stdout.write(end, () => process.stderr.write(end, () => setImmediate(serve)));
});

serve();
