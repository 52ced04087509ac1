import type { Configuration } from "../../core/configuration.ts";
import { place } from "../../core/job.ts";

/** In one pass, so that a test whose name holds "{out}" stays as it is. */
export function fillCommand(
  argv: string[],
  { architecture, mode }: Configuration,
  test = "",
): string[] {
  const values: Record<string, string> = {
    arch: architecture,
    mode,
    test,
    out: place("out"),
    scratch: place("scratch"),
  };
  return argv.map((argument) =>
    argument.replace(/(?<!\$)\{([a-z]+)\}/g, (written, name: string) => values[name] ?? written),
  );
}
