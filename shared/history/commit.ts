// A commit as history shows it.

export interface Commit {
  hash: string;
  subject: string;
  author: string;
  /** Milliseconds since 1970. */
  time: number;
}
