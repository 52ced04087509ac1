export interface Method {
  name: string;
  /** `unfinished` had started when the file died. */
  state: "passed" | "failed" | "skipped" | "unfinished";
  /** Its author says that it fails. */
  expectsFailure?: boolean;
  timeMs: number;
  log: string;
}

export interface MethodReport {
  methods: Method[];
  /** The producer reached its end, so a method that is not here no longer exists. */
  complete: boolean;
}
