// What the last command of a case must print, and how it must end.

export const streams = ["stdout", "stderr"] as const;
export type OutputStream = (typeof streams)[number];

export interface ExpectedOutput {
  /** The stream must be one of these, byte for byte. A diff is against the first. */
  forms: Uint8Array[];
  /** In place of forms: a program that prints the same. */
  reference: string[];
  /** The golden file, from the root. Without forms it is missing. */
  file?: string;
}

export interface Check extends Partial<Record<OutputStream, ExpectedOutput>> {
  /** Texts that stdout or stderr holds, and that neither does. */
  has: string[];
  lacks: string[];
  /** The test's own lines that name those texts. A VM may quote one in any error, so that is not searched. */
  quotable: string[];
  /** The exit code must be one of these or, without any, 0. */
  exitCodes: number[];
  /** Any exit code but 0 is the right one. */
  mustFail: boolean;
  /** The test's markers expect a failure, so an exit code that is not named here is judged later. */
  mayFail: boolean;
  /** A pattern on the output, and exit codes, by which the case skips itself. */
  skip?: string;
  skipCodes: number[];
  /** The log is to end with what the golden files would have to hold. */
  blesses: boolean;
}

/** A log that `blesses` ends with this line, and then one of JSON: base64 by golden file. */
export const blessingHeading = "--- blessing\n";
/** The line after it says in a few words how the output is wrong. */
export const mismatchHeading = "--- mismatch\n";
/** The same, where the command also ended wrongly, which says more. */
export const differencesHeading = "--- differences\n";
