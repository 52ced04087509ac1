// What the last command of a case must print, and how it must end.

export const streams = ["stdout", "stderr"] as const;
export type OutputStream = (typeof streams)[number];

export interface ExpectedOutput {
  /** The stream must be one of these, byte for byte. A diff is against the first. */
  forms: Uint8Array[];
  /** The command of a reference program, whose output stands in for `forms`. */
  reference: string[];
  /** The golden file, from the root. If `forms` is empty, the file is missing. */
  file?: string;
}

export interface Check extends Partial<Record<OutputStream, ExpectedOutput>> {
  /** `has` are texts that stdout or stderr must hold, and `lacks` texts that neither may. */
  has: string[];
  lacks: string[];
  /** The test's lines that name such a text. A VM may quote them, so searches pass over them. */
  quotable: string[];
  /** The allowed exit codes. If there are none, the code must be 0. */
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
/** The line after this heading says in a few words how the output is wrong. */
export const mismatchHeading = "--- mismatch\n";
/** Replaces `mismatchHeading` if the command also ended wrongly, which matters more. */
export const differencesHeading = "--- differences\n";
