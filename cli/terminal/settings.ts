// Shows what farm.yaml sets for one configuration, in `farm configs` and `farm explain`.

import type { Project } from "../../runtime/project/project.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { type EmulatorOptions, fillPlaces } from "../../shared/jobs/job.ts";
import { commandLine } from "../../shared/text/text.ts";

/** `--json` prints these fields. Each is absent if the configuration has nothing of the kind. */
export interface ShownSettings {
  values?: Record<string, string | string[]>;
  qemu?: EmulatorOptions;
}

export function settingsOf(project: Project, configuration: Configuration): ShownSettings {
  const values = project.valuesOf?.(configuration) ?? {};
  const options = project.emulatedAs?.(configuration)?.options;
  const shown = (text: string): string => fillPlaces(text, {});
  return {
    values: Object.keys(values).length > 0 ? values : undefined,
    qemu: options && {
      ...options,
      args: options.args.map(shown),
      sysroot: options.sysroot && shown(options.sysroot),
    },
  };
}

export function settingRows({ values = {}, qemu }: ShownSettings): Record<string, string[]> {
  const words = qemu && [...qemu.args, ...(qemu.sysroot ? ["-L", qemu.sysroot] : [])];
  const where = qemu?.isRequired ? "on every worker" : "where the worker must emulate";
  return {
    value: Object.entries(values).map(([name, value]) => `${name}: ${JSON.stringify(value)}`),
    qemu: words ? [`${commandLine(words)} (${where})`] : [],
  };
}
