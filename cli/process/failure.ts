import {
  ExitCode,
  FarmError,
  messageOf,
  systemCode,
  UsageError,
} from "../../shared/errors/errors.ts";

export interface Failure {
  message: string;
  exitCode: number;
}

/** Only a bug shows its stack. A full disk or a denied file is the machine's trouble, not ours. */
export function describeFailure(error: unknown): Failure {
  if (error instanceof UsageError) return { message: error.message, exitCode: ExitCode.usage };
  const expected =
    error instanceof FarmError || /^(E[A-Z]+|SQLITE_\w+)$/.test(systemCode(error) ?? "");
  const detail = error instanceof Error ? error.stack : String(error);
  const message = expected
    ? messageOf(error)
    : `This is a bug in the farm; please report it.\n${detail}`;
  return { message, exitCode: ExitCode.unfinished };
}
