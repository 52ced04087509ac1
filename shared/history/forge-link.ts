// An issue or a revert that somebody had the farm open on the forge.

export interface ForgeLink {
  number: number;
  url: string;
  who: string;
  at: number;
}

/** Who answers for a change or a flake, and what has been done about it. An older farm gives none of this. */
export interface FollowUp {
  owners?: string[];
  issue?: ForgeLink;
  /** The review that reverts the culprit. */
  revert?: ForgeLink;
}

export interface Opened {
  link: ForgeLink;
  /** False if somebody had asked for the same before. */
  isNew: boolean;
}
