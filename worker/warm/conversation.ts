// What every protocol of a long-lived process offers.

import type { Accesses } from "../../shared/processes/accesses.ts";
import type { Exchange } from "../launcher/held-process.ts";

export interface Answer {
  /** The exit code that a fresh process would have had. Undefined if only one can tell. */
  code?: number;
  stdout: string;
  stderr: string;
  residentBytes?: number;
  /** Leaves out what the process is known to have read only for other requests. */
  ownAccesses?(sinceStart: Accesses): Accesses;
}

/** The exchanges with one process, from its start. */
export interface Conversation {
  /** The first exchange. The process takes requests only if that ends with code 0. */
  opening?: Exchange<Answer>;
  /** Returns undefined if the protocol cannot express this request. */
  ask(request: string[]): Exchange<Answer> | undefined;
}
