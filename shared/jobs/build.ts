// A build or a `prepare` step as a worker sees it, and the folder that it is kept warm in.

export interface BuildStep {
  argv: string[];
  environment: Record<string, string>;
  /** The step readies the farm's copy of the inputs, so a person's checkout has no need of it. */
  isFarmsOwn?: boolean;
}

/** Only the project's own steps are shown to people. */
export function projectSteps(steps: BuildStep[] = []): BuildStep[] {
  return steps.filter(({ isFarmsOwn }) => !isFarmsOwn);
}

/**
 * How far an earlier build's files are used. `checked` starts afresh unless every change is seen to
 * reach all that was made from it, and `trusted` leaves that to the build's own tools.
 */
export const reuseModes = ["checked", "trusted", "never"] as const;
export type Reuse = (typeof reuseModes)[number];

/** The owner of recorded runs' folders. Another owner's first build starts from a copy of these. */
export const mainOwner = "main";

export interface BuildFolder {
  /** The name is the same for all builds of one command and configuration. */
  name: string;
  /** The owner's code may write to the folder. The owner is the main line, or one review. */
  owner: string;
  reuse: Reuse;
  /** The folder's content is dropped before the build. */
  isClean?: boolean;
}

export function folderKey({ name, owner }: Pick<BuildFolder, "name" | "owner">): string {
  return `${name}/${owner}`;
}

/** Products that stay where they are made, and join the project's files. */
export interface InTree {
  paths: string[];
  /** Globs of the paths that are not products. */
  leavesOut: string[];
}

export interface BuildJob {
  /** The first of `steps`, which is all that a revision 1 worker reads. */
  argv: string[];
  steps?: BuildStep[];
  /** The digest of the inputs' snapshot. */
  inputs: string;
  /** The paths to copy to the output from where the build ran. */
  outputs?: string[];
  /** Set if the build has no output folder. */
  inTree?: InTree;
  /** The limit is for all of the steps together. */
  timeoutMs: number;
  folder?: BuildFolder;
  hasNetwork?: boolean;
}

/** Fetches or generates a project's dependencies, before anything is planned or built. */
export interface PrepareStep {
  argv: string[];
  inputs: string[];
  /** A checkout that has all of these needs no preparing. */
  creates: string[];
  hasNetwork: boolean;
  /** The step can update what an earlier run of it made, and removes what is no longer wanted. */
  isIncremental: boolean;
  timeoutMs: number;
}

/** A piece of what a run's builds printed. */
export interface BuildLogPiece {
  /** Ids grow in the order of printing. */
  id: number;
  /** The configuration's name, or `preparing`. */
  configuration: string;
  text: string;
}

/** Stands where a build would have its configuration's name. */
export const preparing = "prepare";
