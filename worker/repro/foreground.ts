// Gives the person's terminal to another program, such as gdb or a shell, until that ends.

import { spawn } from "node:child_process";
import { constants } from "node:os";
import { FarmError, messageOf } from "../../shared/errors/errors.ts";

/** Returns the exit code as a shell would give it. An abort hangs up on the program. */
export function runInForeground(
  [program = "", ...args]: string[],
  options: { cwd: string; env: NodeJS.ProcessEnv },
  signal: AbortSignal,
): Promise<number> {
  signal.throwIfAborted();
  const child = spawn(program, args, { ...options, stdio: "inherit" });
  const hangUp = (): void => void child.kill("SIGHUP");
  signal.addEventListener("abort", hangUp);
  return new Promise<number>((resolve, reject) => {
    child.on("error", (error) =>
      reject(new FarmError(`Cannot start ${program}: ${messageOf(error)}.`)),
    );
    child.on("exit", (code, name) => resolve(code ?? 128 + (name ? constants.signals[name] : 0)));
  }).finally(() => signal.removeEventListener("abort", hangUp));
}
