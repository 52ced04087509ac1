// Two sets of results side by side.

export interface Difference {
  name: string;
  /** The second side's configuration. */
  configuration: string;
  /** Empty if that side has no such case. */
  from: string;
  to: string;
  /** The case has no record at one of the commits, so its status there is a guess. */
  uncertain: boolean;
  /** The case is a known flake on either side. */
  flaky: boolean;
}

export interface Comparison {
  /** The sides as they were understood. */
  from: string;
  to: string;
  differences: Difference[];
  /** The next four fields are only on the first page, and count all pages. */
  compared: number;
  differing: number;
  /** Cases that are not listed, and may differ all the same. */
  unknown: number;
  /** What was left out, or may be out of date. */
  notes: string[];
}
