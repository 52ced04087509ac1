// Expected failures: each has one sentence for the user and an exit code. Anything else is a bug.

export const ExitCode = { green: 0, changes: 1, usage: 2, unfinished: 3, cancelled: 130 } as const;

/** The command line or the project's files are wrong, so trying again cannot help. */
export class UsageError extends Error {}

/** A run needs more than any one run may have. shared/runs/limits.ts has the limits. */
export class OverLimit extends UsageError {}

/** The farm could not do its part. This is never a test result. */
export class FarmError extends Error {}

export interface Position {
  file: string;
  line?: number;
  column?: number;
}

/** Something wrong in a user's file that does not stop the reading of it. */
export interface Problem extends Position {
  message: string;
}

export function formatPosition({ file, line, column }: Position): string {
  return [file, line, column].filter((part) => part !== undefined).join(":");
}

export function formatProblem(problem: Problem): string {
  return `${formatPosition(problem)}: ${problem.message}`;
}

export function errorAt(position: Position, message: string): UsageError {
  return new UsageError(formatProblem({ ...position, message }));
}

/** Gives undefined where the user's input is at fault. Any other error, and a passed limit, go on. */
export function unlessBadInput<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof UsageError && !(error instanceof OverLimit)) return undefined;
    throw error;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The errno name of a failed system call, such as ENOENT. */
export function systemCode(error: unknown): string | undefined {
  const code = error instanceof Error && "code" in error ? error.code : undefined;
  return typeof code === "string" ? code : undefined;
}
