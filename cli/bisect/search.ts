// What `farm bisect` can look for the cause of. Each kind has a file beside this one.

import type { FlakeFinding, FlakeTools } from "../../runtime/bisection/flakes/flake-bisector.ts";
import type { ChangeChoice, FlakeSubject } from "../../shared/api/calls.ts";
import type { Commit } from "../../shared/history/history.ts";
import type { Farm } from "../farms/farm.ts";

export type SearchTools = FlakeTools & { farm: Farm };

export interface Finding extends Partial<FlakeFinding> {
  kind: "change" | "flake" | "slowdown";
  /** The change's number, if the finding is about one. */
  id?: number;
  name: string;
  configuration?: string;
  culprit?: Commit;
  note: string;
}

export interface Search {
  /** The newest commit of each range that is searched. The local repository must have them. */
  commits: string[];
  /** The flakes that are searched on the way. */
  flakes?: FlakeSubject[];
  run(tools: SearchTools): Promise<Finding[]>;
}

/**
 * Returns undefined if the choice has nothing of this kind. Unless the person named something, only
 * what is still waiting for a culprit counts.
 */
export type FindSearch = (
  farm: Farm,
  choice: ChangeChoice,
  isNamed: boolean,
) => Promise<Search | undefined>;
