// The markers that only Dart's tests have.

import { resolveWithin } from "../../../shared/files/paths.ts";
import { folderOf } from "../../../shared/files/source-tree.ts";
import { isOneOf, suggesting } from "../../../shared/text/text.ts";
import {
  commonMarkers,
  type MarkerAt,
  type MarkerFault,
  type MarkerRule,
  markerReader,
} from "../../suites/test-files/markers.ts";
import { splitShellWords } from "../../suites/test-files/shell-words.ts";
import type { Markers } from "../../toolchain/dialect.ts";
import type { TestSource, Variant } from "../../toolchain/variant.ts";
import { features } from "./requirements.ts";

const experimentFlag = /^--enable[-_]experiment=(.*)$/;

/** For a marker whose value is a shell's words. */
function ofWords(
  apply: (markers: Markers, words: string[], at: MarkerAt) => MarkerFault,
): MarkerRule["apply"] {
  return (markers, at) => {
    const words = splitShellWords(at.value);
    return words ? apply(markers, words, at) : "a quote is never closed.";
  };
}

function addingTo(
  list: "dartOptions" | "dart2jsOptions" | "ddcOptions" | "dart2wasmOptions",
): MarkerRule {
  return { apply: ofWords(({ options }, words) => void options[list].push(...words)) };
}

const rules: Record<string, MarkerRule> = {
  VMOptions: {
    isRepeatable: true,
    isVariant: true,
    apply: ofWords(({ variants }, options, { line }) => void variants.push({ line, options })),
  },
  OtherResources: { isRepeatable: true, apply: ofWords(addResources) },
  SharedObjects: {
    isRepeatable: true,
    apply: ofWords(({ options }, words) => void options.sharedObjects.push(...words)),
  },
  SharedOptions: { apply: ofWords(addSharedOptions) },
  DartOptions: addingTo("dartOptions"),
  dart2jsOptions: addingTo("dart2jsOptions"),
  ddcOptions: addingTo("ddcOptions"),
  dartdevcOptions: addingTo("ddcOptions"),
  dart2wasmOptions: addingTo("dart2wasmOptions"),
  Packages: { apply: ofWords(choosePackages) },
  Requirements: { apply: ofWords(addRequirements) },
  ...commonMarkers,
};

export const markerNames = Object.keys(rules);
export const readMarkers = markerReader(rules, "//");
export const readDocMarkersToo = markerReader(rules, "//+");

function addResources({ options }: Markers, words: string[], { file }: MarkerAt): MarkerFault {
  for (const word of words) {
    const path = resolveWithin(folderOf(file), word);
    if (path === undefined) return `${word} is outside the project.`;
    options.resources.push(path);
  }
  return undefined;
}

function addSharedOptions({ options }: Markers, words: string[]): MarkerFault {
  for (const word of words) {
    const experiments = experimentFlag.exec(word)?.[1];
    if (experiments === undefined) options.sharedOptions.push(word);
    else if (experiments === "") return "--enable-experiment names no experiment.";
    else options.experiments.push(...experiments.split(",").filter(Boolean));
  }
  return undefined;
}

function choosePackages({ options }: Markers, _: string[], { value, file }: MarkerAt): MarkerFault {
  const written = value.trim();
  if (written === "") return 'expected a path or "none".';
  options.packages = written === "none" ? null : resolveWithin(folderOf(file), written);
  return options.packages === undefined ? `${written} is outside the project.` : undefined;
}

function addRequirements(
  { requirements }: Markers,
  words: string[],
  { line }: MarkerAt,
): MarkerFault {
  for (const feature of words.flatMap((word) => word.split(",")).filter(Boolean)) {
    if (!isOneOf(features, feature))
      return `unknown feature "${feature}"${suggesting(feature, features)}`;
    requirements.push({ line, feature });
  }
  return undefined;
}

/** The service's tests run with and without DDS. A runner of that age names them `service_0`, `dds_0`… */
export function serviceVariants(test: TestSource): Variant[] {
  return ["service", "dds"].flatMap((kind) =>
    variantsByVmOptions(test).map(({ name, options = test.markers.options, markers }) => ({
      name: name === undefined ? kind : `${kind}_${name}`,
      options: {
        ...options,
        vmOptions: [...options.vmOptions, ...(kind === "dds" ? ["-DUSE_DDS=true"] : [])],
      },
      markers,
    })),
  );
}

/** A case for each VMOptions line. They are numbered only if there are several. */
export function variantsByVmOptions({ markers: { variants, options } }: TestSource): Variant[] {
  if (variants.length === 0) return [{ markers: [] }];
  return variants.map(({ line, options: vmOptions }, at) => ({
    name: variants.length > 1 ? String(at) : undefined,
    options: { ...options, vmOptions },
    markers: [{ line, text: `VMOptions=${vmOptions.join(" ")}` }],
  }));
}
