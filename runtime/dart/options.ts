// Which of Dart's compilers can serve each option of a configuration.

import type {
  Configuration,
  OptionList,
  Switch,
} from "../../shared/configuration/configuration.ts";
import { devCompilers } from "../configurations/vocabulary.ts";

const jit = ["dartk", "none"];
const web = ["dart2js", "dart2wasm", ...devCompilers];

/** Every compiler serves the options that are not here, or they only choose tests and statuses. */
const servedBy: Partial<Record<Switch | OptionList, string[]>> = {
  csp: web,
  "host-asserts": web,
  "host-checked": web,
  minified: ["dart2js", "dartkp"],
  "use-cfe": ["dart2analyzer"],
  "analyzer-use-fasta-parser": ["dart2analyzer"],
  "hot-reload": jit,
  "hot-reload-rollback": jit,
  "vm-options": [...jit, "dartkp", "app_jitk", "dart2bytecode", "modaot"],
  "gen-kernel-options": ["dartk", "dartkp"],
  "dart2js-options": ["dart2js"],
  "dart2wasm-options": ["dart2wasm"],
  "ddc-options": devCompilers,
};

/** Why the configuration would run as if it lacked one of its options, whatever the VM. */
export function whyUnserved(configuration: Configuration): string | undefined {
  const { compiler, mode, switches, lists, babel } = configuration;
  if (babel !== undefined) return "the farm does not run Babel";
  if (mode === "product" && switches.some((name) => name.startsWith("hot-reload")))
    return "a product VM has no hot reload";
  // Such a configuration says `minified` for the sake of status files.
  const isMinifiedAnyway = lists["dart2wasm-options"]?.includes("--minify");
  const option = [...switches, ...(Object.keys(lists) as OptionList[])]
    .filter((name) => !(name === "minified" && isMinifiedAnyway))
    .find((name) => servedBy[name]?.includes(compiler) === false);
  return option && `${compiler} has no use for its option ${option}`;
}
