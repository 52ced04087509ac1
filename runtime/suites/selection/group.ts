// One configuration's part of a selection, as plain data.

import type { TestCase } from "../../../shared/cases/test-case.ts";
import type { Configuration } from "../../../shared/configuration/configuration.ts";
import type { SelectedPart } from "./absence.ts";
import type { Scope } from "./scope.ts";

export interface Group {
  configuration: Configuration;
  statusFrom?: string;
  /** How many cases run, and a digest of their names in order. */
  size: number;
  digest: string;
  /** The memory that the cases take, beyond what every case does. */
  heldBytes: number;
  skipped: number;
  absent: number;
  /** The commands that have yet to list cases. Each is named after the stem that its cases go under. */
  listings: TestCase[];
  /** The suites that are selected whole. */
  wholeSuites: string[];
  selectedPart: SelectedPart;
}

export function hasWork({ size, listings }: Group): boolean {
  return size + listings.length > 0;
}

/** How many plain cases take as much memory as the group's do. */
export function weightOf({ size, heldBytes }: Pick<Group, "size" | "heldBytes">): number {
  return size + Math.floor(heldBytes / 2048);
}

/** A group's cases are made again when needed, so that a whole matrix is never in memory. */
export interface GroupCases {
  cases: TestCase[];
  /** The selected cases that do not run, by name. */
  leftOut: Map<string, "skipped" | "absent">;
  /** The cases that the work under review adds a skip for. */
  newlySkipped: Pick<TestCase, "name" | "path">[];
}

/** What one configuration's list commands have printed, by stem. */
export type Listings = Record<string, string[]>;

/** A group starts empty, and stays so while a `prepare` step is still to bring the suites. */
export function emptyGroup({ configuration, statusFrom, filter }: Scope): Group {
  return {
    configuration,
    statusFrom: statusFrom?.name,
    size: 0,
    digest: "",
    heldBytes: 0,
    skipped: 0,
    absent: 0,
    listings: [],
    wholeSuites: filter.wholeSuites,
    selectedPart: { selectors: [], suites: [], missingSubmodules: [] },
  };
}
