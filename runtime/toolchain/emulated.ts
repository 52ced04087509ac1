// Gives any toolchain the options for QEMU that its configuration asks for.

import type { UsageError } from "../../shared/errors/errors.ts";
import type { EmulatorOptions } from "../../shared/jobs/job.ts";
import { afterRevision8 } from "../../shared/jobs/revisions.ts";
import { namesPlace } from "../vm/emulator.ts";
import type { Toolchain } from "./toolchain.ts";

export interface Emulated {
  options: EmulatorOptions;
  /** The sysroot's path, if it is a folder of the project. */
  input?: string;
  /** The error for that folder's absence. A `prepare` step may still create it. */
  missing?: UsageError;
}

export function withEmulator(toolchain: Toolchain, emulated?: Emulated): Toolchain {
  if (!emulated) return toolchain;
  const { options, input, missing } = emulated;
  const { settings } = toolchain;
  const readsOutput = namesPlace(options, "out");
  return {
    ...toolchain,
    settings: {
      ...settings,
      emulator: options,
      leastRevision: Math.max(settings.leastRevision ?? 0, afterRevision8),
    },
    buildFor: (vm) => toolchain.buildFor(readsOutput ? undefined : vm),
    inputsOf(root) {
      const inputs = toolchain.inputsOf(root);
      if (input === undefined) return inputs;
      const declared = [...(inputs.declared ?? []), ...(missing ? [] : [input])];
      return { ...inputs, declared, missing: inputs.missing ?? missing };
    },
  };
}
