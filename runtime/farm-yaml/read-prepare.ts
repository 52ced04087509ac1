// The `prepare` section.

import type * as z from "zod";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import { type Document, errorAtKey } from "../files/document.ts";
import type { prepareSchema } from "./schema.ts";

type Written = z.output<typeof prepareSchema>;

/** Dart's DEPS names its paths from the folder above a checkout called `sdk`. Without a URL, gclient leaves that alone. */
const gclientSync = [
  'ln -sfn "$PWD" "$HOME/sdk"',
  'cd "$HOME"',
  `echo 'solutions = [{"name": "sdk", "url": None, "managed": False}]' >.gclient`,
  "DEPOT_TOOLS_UPDATE=0 exec gclient sync --delete_unversioned_trees --force --reset",
].join(" && ");

const presets = {
  gclient: {
    run: ["sh", "-c", gclientSync],
    creates: ["third_party/pkg"],
    network: true,
    incremental: true,
  },
};

export function toPrepareStep(written: Written, document: Document): PrepareStep {
  const preset = written.preset && presets[written.preset];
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
