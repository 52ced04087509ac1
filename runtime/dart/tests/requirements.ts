// The features that `// Requirements=` can ask for, and which configurations have them.

import { type DartConfiguration, devCompilers } from "../configurations/configuration.ts";
import { parsePlatformSelector, platformFeature } from "./platform-selector.ts";

export const features = [
  "checked-implicit-downcasts",
  "checked-parameters",
  "checked-explicit-casts",
  "readable-type-strings",
  "js-numbers",
  "native-numbers",
  "nnbd",
  "nnbd-weak",
  "nnbd-strong",
  "nnbd-legacy",
] as const;

export function hasFeature(configuration: DartConfiguration, feature: string): boolean {
  const { compiler, nnbd, lists, switches, builderTag } = configuration;
  // A tool that only checks the source can do so for any platform.
  if (feature.startsWith(platformFeature)) {
    const selector = feature.slice(platformFeature.length);
    return configuration.runtime === "none" || parsePlatformSelector(selector)(configuration);
  }
  if (feature === "nnbd") return nnbd !== "legacy";
  if (feature.startsWith("nnbd-")) return feature === `nnbd-${nnbd}`;
  if (compiler === "dart2analyzer") return true;
  const onJavaScript = compiler === "dart2js" || devCompilers.includes(compiler);
  const trustingJs = compiler === "dart2js" && level(lists["dart2js-options"]) >= 3;
  const trustingWasm = compiler === "dart2wasm" && level(lists["dart2wasm-options"]) >= 1;
  switch (feature) {
    case "js-numbers":
      return onJavaScript;
    case "native-numbers":
      return !onJavaScript;
    case "readable-type-strings":
      return !trustingJs && !switches.includes("minified") && builderTag !== "obfuscated";
    case "checked-explicit-casts":
      return !trustingWasm;
    default:
      return !trustingJs && !trustingWasm;
  }
}

/** The last -O option's level. */
function level(options: string[] = []): number {
  return Number(options.findLast((option) => /^-O\d$/.test(option))?.slice(2) ?? 0);
}
