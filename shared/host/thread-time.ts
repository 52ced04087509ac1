import fs from "node:fs";
import { unlessSystemError } from "../files/file-names.ts";

/** The processor time of this thread in milliseconds or, outside Linux, that of the whole process. */
export function threadTimeMs(): number {
  const stat = unlessSystemError(() => fs.readFileSync("/proc/thread-self/schedstat", "latin1"));
  const nanoseconds = Number.parseInt(stat ?? "", 10);
  return nanoseconds > 0 ? nanoseconds / 1e6 : process.cpuUsage().user / 1000;
}
