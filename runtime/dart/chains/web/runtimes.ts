// What the three web compilers share: the shells and the page that run their output.

import { posix } from "node:path";
import { browsers, drivenStep } from "../../../../shared/jobs/driver.ts";
import { place } from "../../../../shared/jobs/job.ts";
import { isOneOf } from "../../../../shared/text/text.ts";
import { devCompilers } from "../../configurations/configuration.ts";
import { buildOf, isReleased, type Link, type Parts, root, scratch, sdkOf } from "../arguments.ts";
import { nodeAsShell, pageAsShell } from "./shell-scripts.ts";

export function stemOf({ testCase }: Parts): string {
  return posix.basename(testCase.path, ".dart");
}

export function isInBrowser({ configuration }: Parts): boolean {
  return isOneOf(browsers, configuration.runtime);
}

/** Whether the farm builds DDC's libraries for these tests, since a released SDK comes without them. */
export function hasBuiltLibraries({
  configuration,
  vm,
}: Pick<Parts, "configuration" | "vm">): boolean {
  const { compiler, runtime } = configuration;
  return isReleased(vm) && devCompilers.includes(compiler) && runtime !== "none";
}

/** Where `out` is the folder of the built libraries, the SDK is reached by its own place. */
export function sdkHomeOf(parts: Parts): string | undefined {
  return hasBuiltLibraries(parts) ? place("vmHome") : sdkOf(parts);
}

function preamblesOf(parts: Parts): string {
  return `${sdkHomeOf(parts) ?? `${root}/sdk`}/lib/_internal/js_runtime/lib/preambles`;
}

export function d8Of({ setUp }: Parts): string {
  return setUp.d8 ? `${root}/${setUp.d8}` : "d8";
}

/** `last` is JavaScript to run after the files. */
export function inShell(parts: Parts, files: string[], last?: string): Link {
  const { runtime } = parts.configuration;
  if (runtime === "node")
    return { kind: "js", argv: ["node", "-e", nodeAsShell, last ?? "", ...files] };
  const { tools } = parts.setUp;
  const seals = tools.sealPreamble || !tools.oldPreamble;
  const preambles = [...(seals ? ["seal_native_object"] : []), runtime].map(
    (name) => `${preamblesOf(parts)}/${name}.js`,
  );
  const all = [...preambles, ...files];
  const argv =
    runtime === "jsshell"
      ? [`${root}/tools/testing/bin/jsshell`, ...all.flatMap((file) => ["-f", file])]
      : [d8Of(parts), ...all];
  return { kind: "js", argv: [...argv, ...(last ? ["-e", last] : [])] };
}

export function scriptTag(url: string, attributes = ""): string {
  return `<script src="${encodeURI(url)}" ${attributes}></script>`;
}

export interface Page {
  /** What follows the controller. */
  tags: string[];
  /** Served as start.js, since a content security policy forbids inline scripts. */
  start?: string;
  /** For a project without Dart's controller: the files that the farm's own protocol opens. */
  open: string[];
  /** More to serve, by the first segment of a URL's path. */
  folders?: Record<string, string>;
}

export function inPage(parts: Parts, { tags, start = "", open, folders }: Page): Link {
  const { setUp, configuration, testCase, vm } = parts;
  const { controller, sealPreamble } = setUp.tools;
  const page = "/scratch/test.html";
  const seals = sealPreamble && configuration.compiler !== "dart2wasm";
  const html = [
    '<!DOCTYPE html><html><head><meta charset="utf-8"><meta name="dart.unittest" content="full-stack-traces"><title>Test</title>',
    ...(seals ? [scriptTag(`/root_dart/${sealPreamble}`)] : []),
    "</head><body><h1>Running a test</h1>",
    scriptTag(`/root_dart/${controller}`),
    ...tags,
    "</body></html>",
  ];
  const ownPage = `${root}/${testCase.path.replace(/\.dart$/, ".html")}`;
  return drivenStep(
    // Without the controller it is judged as a shell is.
    { kind: controller ? "browser" : "js", argv: [configuration.runtime], environment: {} },
    {
      driver: "browser",
      folders: { root_dart: root, root_build: buildOf(vm), scratch, ...folders },
      texts: {
        [page]: html.join("\n"),
        "/scratch/start.js": start,
        "/scratch/start.mjs": start,
        "/scratch/as-shell.js": pageAsShell,
      },
      open: [`${scratch}/as-shell.js`, ...open],
      dart: controller ? { page, ownPage, script: encodeURI(`${stemOf(parts)}.js`) } : undefined,
      packageConfig: setUp.packageConfig && `${root}/${setUp.packageConfig}`,
      csp: configuration.switches.includes("csp"),
    },
  );
}
