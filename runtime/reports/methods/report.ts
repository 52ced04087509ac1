// What every format of report is read into.

export interface Method {
  name: string;
  /** The farm chose the name, so it gives way to an author's. */
  isNamedByFarm?: boolean;
  /** `unfinished` had started when the file died. */
  state: "passed" | "failed" | "skipped" | "unfinished";
  /** The method failed, as its author says it does. */
  expectsFailure?: boolean;
  note?: string;
  timeMs: number;
  log: string;
}

export interface MethodReport {
  methods: Method[];
  /** Why the report cannot be trusted to be whole. Without one, a method that is not here no longer exists. */
  fault?: string;
  /** The report has more methods than a test may have, so none is given. */
  hasTooMany?: boolean;
  /** The file skipped itself as a whole. */
  skipped?: boolean;
  /** The producer has said that the file has no methods, and that this is no fault. */
  mayBeEmpty?: boolean;
  /** The exit code that the producer gives for this very report, where that is known. */
  exitCode?: number;
  /** Exit codes by which the producer says that it did not end in order. */
  abnormalCodes?: number[];
}

/** A reader gives this up as soon as it knows, since the rest could take all memory. */
export function tooMany(): MethodReport {
  return { methods: [], hasTooMany: true, fault: "it has too many methods" };
}

const longestName = 500;

/** One line of bounded length, so that a long group name costs its members nothing. */
export function joinNames(...parts: string[]): string {
  const name = parts.join(" ").replace(/\s+/g, " ").trim().slice(0, longestName);
  return name.replace(/\p{Surrogate}/gu, "\ufffd");
}

/** A report may give any number or none, and a result's time has 32 bits. */
export function wholeMs(time: number): number {
  return time > 0 ? Math.min(Math.round(time), 2 ** 31 - 1) : 0;
}

export function isUnexpectedFailure({ state, expectsFailure }: Method): boolean {
  return state === "failed" && !expectsFailure;
}

/** Node reports a todo that has no body as one that passed. It has no reason then, and must not count as run. */
export function passingTodo(hasReason: boolean): Pick<Method, "state" | "note"> {
  return hasReason
    ? { state: "passed", note: "It is marked TODO, and passes." }
    : { state: "skipped", note: "It is a TODO with no reason and no failure." };
}
