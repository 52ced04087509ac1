// Dart's own test runner has changed over the years. A checkout holds the runner of its day, whose
// source says which way it does these things. A tree without one is taken to be of today.

import type { SourceTree } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";

/** A toolchain's definition holds the traits, and is stored, so their names and order must stay. */
export type RunnerTraits = ReturnType<typeof runnerTraitsIn>;

const runner = "pkg/test_runner/lib/src";
const sources = {
  names: "pkg/smith/lib/configuration.dart",
  commands: `${runner}/compiler_configuration.dart`,
  configuration: `${runner}/configuration.dart`,
  options: `${runner}/options.dart`,
  suites: `${runner}/test_configurations.dart`,
  cases: `${runner}/test_suite.dart`,
  markers: `${runner}/test_file.dart`,
  packages: `${runner}/utils.dart`,
  output: `${runner}/command_output.dart`,
  version: "tools/VERSION",
  targets: "BUILD.gn",
};

/** The `dart.vm.` constants. Each is true in the mode, or under the sanitizer, of its name. */
export const vmConstants = ["product", "asan", "msan", "tsan"];

export const traitPaths = Object.values(sources);

function captured(text: string, pattern: RegExp): string[] {
  return [...text.matchAll(pattern)].map(([, found = ""]) => found);
}

/** The strings in the list literal of that name. */
function listNamed(text: string, name: string): string[] | undefined {
  const body = new RegExp(`\\b${name} = (?:const )?\\[([^\\]]*)\\]`).exec(text)?.[1];
  return body ? captured(body.replace(/\/\/.*/g, ""), /['"]([\w./-]+)['"]/g) : undefined;
}

/** pkg/smith declares each kind of word as an enum, and once did so as a class of constants. */
function wordsIn(smith: string): string[] {
  const kinds =
    /^(?:enum|class) (?:Architecture|Compiler|Mode|Runtime|Sanitizer|System)\b(.*?)^\}/gms;
  return captured(smith.replace(/^\s*\/\/.*/gm, ""), kinds).flatMap((body) => [
    ...captured(body, /(?:\._|^ {2}\w+)\(\s*['"](\w+)['"]/gm),
    ...captured(body, /^ {2}(\w+)[,;]?$/gm),
  ]);
}

export function runnerTraitsIn(tree: SourceTree) {
  const source = (name: keyof typeof sources): string =>
    tree.kind(sources[name]) === "file" ? readText(tree, sources[name]) : "";
  const [names, commands, cases] = [source("names"), source("commands"), source("cases")];
  const major = /^MAJOR (\d+)/m.exec(source("version"))?.[1];
  const isDart2 = major ? Number(major) < 3 : tree.kind("tests/language_2") === "folder";
  const isLegacy = names ? names.includes("??= NnbdMode.legacy") : isDart2;
  const baseSeconds = /_(?:t|defaultT)imeout = (\d+) \*/.exec(source("configuration"))?.[1];
  const [suites, targets] = [source("suites"), source("targets")];
  const nested = [...suites.matchAll(/SuiteDirectory\(\s*'([\w./-]+)',\s*'([\w-]+)'/g)];
  const withoutNested = suites.replace(/(Directory\(\s*'[^']*'),[^)]*/g, "$1");
  return {
    /** The null safety mode of a configuration that names none. */
    usualNnbd: (isLegacy ? "legacy" : "strong") as DartConfiguration["nnbd"],
    /** Whether tools get --sound-null-safety and its kin. */
    passesNullSafety: commands ? commands.includes("--no-sound-null-safety") : isDart2,
    /** Whether `/// VMOptions=` is a marker too. */
    takesDocMarkers: !/\^[^\n]*\/\/ VMOptions=/.test(source("markers")),
    /** The `dart.vm.` constants that the kernel compiler is told of even when they are false. */
    alwaysDefined: vmConstants.filter((name) =>
      commands
        ? commands.includes(`-Ddart.vm.${name}=$`) && !commands.includes(`-Ddart.vm.${name}=true`)
        : isDart2 && name === "product",
    ),
    compilesKernelForQemu: !commands || /\|\|\s+configuration\.useQemu\) \{/.test(commands),
    avoidsDivisionOnQemu: commands.includes("--no-use-integer-division"),
    /** Without a runner to follow, AOT snapshots are ELF, which takes no C compiler. */
    assemblesSnapshots: commands !== "",
    turnsOffHints: cases.includes("--no-hints"),
    /** Whether service tests run both with and without DDS. */
    runsServiceTwice: cases.includes("-DUSE_DDS=true"),
    /** The compilers that judge `[web]` errors. */
    webJudges: /== Compiler\.dartdevc\)\) \{/.test(cases)
      ? ["dart2js", "dartdevc"]
      : ["dart2js", "ddc", "dartdevc", "dartdevk", "dart2wasm"],
    /** Whether DDC's JavaScript is in gen/utils/dartdevc, and not yet in gen/utils/ddc. */
    hasOldDdc: commands.includes("gen/utils/dartdevc"),
    /** The packages that the build compiles for DDC. */
    testPackages: listNamed(source("packages"), "testPackages") ?? ["expect", "js", "meta"],
    baseSeconds: baseSeconds ? Number(baseSeconds) : undefined,
    /** The folders of suites, besides the usual ones. */
    suiteFolders: listNamed(withoutNested, "testSuiteDirectories") ?? [],
    /** Maps a suite's folder to the subfolder with its tests, if they are not in all of it. */
    testFolders: suites
      ? Object.fromEntries(nested.map(([, folder = "", inner = ""]) => [folder, inner]))
      : { "third_party/pkg/dart_style": "test" },
    /** Whether a web compiler's warnings must be expected, as its errors must. */
    countsWebWarnings: !/\\n\(?Error\)?: /.test(source("output")),
    /** The programs of the checkout's clang that build hooks are told of, such as CC. */
    hookTools: captured(source("configuration"), /'DART_HOOK_TESTING_C_COMPILER__([A-Z]+)'/g),
    /** Whether the build makes the VM as `dartvm`, and `dart` only starts that. */
    hasDartvm: !targets || targets.includes(":dartvm"),
    defaultSuites: listNamed(source("options"), "_?defaultTestSelectors"),
    /** The words that the runner knows in a configuration's name. The farm may lack some. */
    words: wordsIn(names),
  };
}
