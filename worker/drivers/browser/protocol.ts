// How a page is started, and how it tells its result.

import type { Reply } from "../messages.ts";

/** The name of the driver's function in every page, which takes one string. */
export const reporter = "farmReport";

export interface PageProtocol {
  /** The texts to serve, by their URL's path. */
  texts: Record<string, string>;
  /** The path to open. */
  start: string;
  /** Whether the page's console is the test's own output, which may be compared. */
  readsConsole: boolean;
  /** Takes what the page has reported. The case ends at the first reply with a code. */
  hear(message: string): Reply;
}
