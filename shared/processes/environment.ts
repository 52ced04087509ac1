// The environment that tests and builds start with.

export const fixedPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/** All that a command inherits. Nothing of the farm's own environment is in it. */
export function baseEnvironment(scratch: string, path = fixedPath): Record<string, string> {
  return { PATH: path, HOME: scratch, TMPDIR: scratch, LANG: "C.UTF-8", TZ: "UTC" };
}
