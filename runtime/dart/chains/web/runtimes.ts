// What the three web compilers share: the shells and the page that run their output.

import { posix } from "node:path";
import { browsers, drivenStep } from "../../../../shared/jobs/driver.ts";
import { place } from "../../../../shared/jobs/job.ts";
import { isOneOf } from "../../../../shared/text/text.ts";
import { devCompilers } from "../../configurations/configuration.ts";
import type { Args, Command } from "../arguments.ts";
import { isReleasedSdk, root, scratch, type Tools } from "../layout.ts";
import { nodeAsShell, pageAsShell } from "./shell-scripts.ts";

export function stemOf({ testCase }: Args): string {
  return posix.basename(testCase.path, ".dart");
}

export function isInBrowser({ configuration }: Args): boolean {
  return isOneOf(browsers, configuration.runtime);
}

/** Whether the farm builds DDC's libraries for these tests, since a released SDK comes without them. */
export function hasBuiltLibraries({ configuration, vm }: Tools): boolean {
  const { compiler, runtime } = configuration;
  return isReleasedSdk(vm) && devCompilers.includes(compiler) && runtime !== "none";
}

/** Where `out` is the folder of the built libraries, the SDK is reached by its own place. */
export function sdkHomeOf(args: Args): string | undefined {
  return hasBuiltLibraries(args) ? place("vmHome") : args.layout.sdk;
}

export function d8Of({ setUp }: Args): string {
  return setUp.d8 ? `${root}/${setUp.d8}` : "d8";
}

/** `last` is JavaScript to run after the files. */
export function inShell(args: Args, files: string[], last?: string): Command {
  const { runtime } = args.configuration;
  if (runtime === "node")
    return { kind: "js", argv: ["node", "-e", nodeAsShell, last ?? "", ...files] };
  const { tools } = args.setUp;
  const seals = tools.sealPreamble || !tools.oldPreamble;
  const folder = `${sdkHomeOf(args) ?? `${root}/sdk`}/lib/_internal/js_runtime/lib/preambles`;
  const preambles = seals ? ["seal_native_object", runtime] : [runtime];
  const all = [...preambles.map((name) => `${folder}/${name}.js`), ...files];
  const argv =
    runtime === "jsshell"
      ? [`${root}/tools/testing/bin/jsshell`, ...all.flatMap((file) => ["-f", file])]
      : [d8Of(args), ...all];
  return { kind: "js", argv: [...argv, ...(last ? ["-e", last] : [])] };
}

/** The tag of a test's script, which tells Dart's test controller if it cannot be loaded. */
export function scriptTag(url: string, ...attributes: string[]): string {
  return plainScriptTag(url, [...attributes, 'onerror="scriptTagOnErrorCallback(null)"'].join(" "));
}

function plainScriptTag(url: string, attributes = ""): string {
  return `<script src="${encodeURI(url)}" ${attributes}></script>`;
}

export interface Page {
  /** The tags that follow the script of Dart's test controller. */
  tags: string[];
  /** A script to serve as start.js, since a content security policy forbids inline scripts. */
  start?: string;
  /** The files that the farm opens itself, if the project lacks Dart's test controller. */
  open: string[];
  /** More folders to serve, by the first segment of a URL's path. */
  folders?: Record<string, string>;
}

export function inPage(args: Args, { tags, start = "", open, folders }: Page): Command {
  const { layout, setUp, configuration, testCase } = args;
  const { controller, sealPreamble } = setUp.tools;
  const page = "/scratch/test.html";
  const seals = sealPreamble && configuration.compiler !== "dart2wasm";
  const html = [
    '<!DOCTYPE html><html><head><meta charset="utf-8"><meta name="dart.unittest" content="full-stack-traces"><title>Test</title>',
    ...(seals ? [plainScriptTag(`/root_dart/${sealPreamble}`)] : []),
    "</head><body><h1>Running a test</h1>",
    plainScriptTag(`/root_dart/${controller}`),
    ...tags,
    "</body></html>",
  ];
  const ownPage = `${root}/${testCase.path.replace(/\.dart$/, ".html")}`;
  return drivenStep(
    // Without the controller, the page is judged as a shell is.
    { kind: controller ? "browser" : "js", argv: [configuration.runtime], environment: {} },
    {
      driver: "browser",
      folders: { root_dart: root, root_build: layout.build, scratch, ...folders },
      texts: {
        [page]: html.join("\n"),
        "/scratch/start.js": start,
        "/scratch/start.mjs": start,
        "/scratch/as-shell.js": pageAsShell,
      },
      open: [`${scratch}/as-shell.js`, ...open],
      dart: controller ? { page, ownPage, script: encodeURI(`${stemOf(args)}.js`) } : undefined,
      packageConfig: setUp.packageConfig && `${root}/${setUp.packageConfig}`,
      csp: configuration.switches.includes("csp"),
    },
  );
}
