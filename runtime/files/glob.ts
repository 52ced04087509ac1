import picomatch from "picomatch";
import { boundedIfIntricate } from "../../shared/async/time-bound.ts";

/** Whether a path matches any of the globs. Names that start with a dot count too. */
export function globTest(globs: string[]): (path: string) => boolean {
  const matches = picomatch(globs, { dot: true });
  return boundedIfIntricate("glob", globs, (path) => matches(path));
}
