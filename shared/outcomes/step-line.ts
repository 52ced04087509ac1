// The line of a log that says which command came next.

/** The line is a record with placeholders, and so must not look like something to paste. */
export const stepHeading = "--- step: ";

/** Released workers start the line as a prompt does, and their logs stay in history. */
export function isStepLine(line: string): boolean {
  return line.startsWith(stepHeading) || line.startsWith("$ ");
}
