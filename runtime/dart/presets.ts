// The presets of farm.yaml that are for Dart. Each is nothing but keys that the file could hold.

import type { ServerSetting } from "../../shared/jobs/driver.ts";

export const dartLanguageServer = {
  include: ["**/*.dart"],
  args: ["language-server", "--protocol=lsp"],
  env: { DASH__SUPPRESS_ANALYTICS: "true" },
  // Lints, and most of a plugin's diagnostics, are information. The request waits for plugins too.
  lsp: {
    language: "dart",
    source: "dart",
    severities: ["error", "warning", "information"] satisfies ServerSetting["severities"],
    wait: "dart/workspace/analysis/complete",
  },
};

/** Dart's DEPS names its paths from the folder above a checkout called `sdk`. Without a URL, gclient leaves that alone. */
const gclientSync = [
  'ln -sfn "$PWD" "$HOME/sdk"',
  'cd "$HOME"',
  `echo 'solutions = [{"name": "sdk", "url": None, "managed": False}]' >.gclient`,
  "DEPOT_TOOLS_UPDATE=0 exec gclient sync --delete_unversioned_trees --force --reset",
].join(" && ");

export const gclient = {
  run: ["sh", "-c", gclientSync],
  creates: ["third_party/pkg"],
  network: true,
  incremental: true,
};
