// Reads the `prepare` section of farm.yaml.

import type * as z from "zod";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import { gclient } from "../dart/presets.ts";
import { type Document, errorAtKey } from "../files/document.ts";
import type { prepareSchema } from "./schema.ts";

type Written = z.output<typeof prepareSchema>;

export function toPrepareStep(written: Written, document: Document): PrepareStep {
  const preset = written.preset && gclient;
  const { run = preset?.run, creates = preset?.creates, network = preset?.network } = written;
  const missing = (key: string): Error =>
    errorAtKey(document, ["prepare", key], "this key is missing, and must be a list.");
  if (!run) throw missing("run");
  if (!creates?.length) throw missing("creates");
  if (creates.includes(""))
    throw errorAtKey(document, ["prepare", "creates"], "name files or folders below the root.");
  return {
    argv: run,
    inputs: written.inputs,
    creates,
    hasNetwork: network === true,
    isIncremental: written.incremental ?? preset?.incremental ?? false,
    timeoutMs: Math.ceil(written.timeout * 1000),
  };
}
