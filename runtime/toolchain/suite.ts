// A suite: a folder of tests, the rule that tells them from helpers, and their status files.

import type { MethodFormat } from "../../shared/jobs/job.ts";
import type { Dialect } from "./dialect.ts";

export interface Suite {
  name: string;
  /** Case names are made from paths below this folder. */
  root: string;
  /** Whether a run without selectors takes it. */
  byDefault: boolean;
  /** farm.yaml names the suite, so it must have tests. */
  declared?: boolean;
  methods?: MethodFormat;
  /** The compilers and toolchains that run the suite, if not all do. */
  toolchains?: string[];
  /** The names of its variants, under any toolchain. */
  variants?: string[];
  /** The folder of the cases that a program lists, under any toolchain. "" is the whole suite. */
  listedFolder?: string;
  /** The suite names no folder, and `root` need not exist. */
  hasNoFolder?: boolean;
  /** Throws if the suite has keys that this compiler's toolchain would pass over. */
  requireUnderstoodBy?(compiler: string): void;
  /** Adds the markers that count in the suite's tests under every toolchain. */
  extendDialect?(dialect: Dialect): Dialect;
  isTest(relativePath: string): boolean;
  /** Throws if a file is missing. Call it only for a selected suite: a snapshot has no others. */
  statusFiles(): string[];
}
