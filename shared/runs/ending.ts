// Why a run ended without a verdict, as a value. Programs go by this, and people read the run's note.

import { FarmError, UsageError } from "../errors/errors.ts";

type ReleasedKind = "buildFailed" | "inputsMissing" | "nothingSelected";
type EndingKind = ReleasedKind | "overLimit" | "conflict";

export interface Ending {
  /** A client must expect other kinds, and treat them like no ending at all. */
  kind: EndingKind | (string & {});
  /** With `inputsMissing`, the first few files and tools that the tests lacked. */
  missing?: string[];
}

/** The `farm bisect` of released clients looks for these words at the start of a note, so they stay. */
export const notePrefixes: Record<ReleasedKind, string> = {
  buildFailed: "The build for",
  inputsMissing: "Tests lack what they need",
  nothingSelected: "No tests are selected",
};

export class InputsMissing extends FarmError {
  constructor(
    message: string,
    readonly missing: string[],
  ) {
    super(message);
  }
}

/** No worker could run what was submitted. That may pass, so the trybot waits and submits again. */
export class NoWorker extends FarmError {}

export class NothingSelected extends UsageError {}
