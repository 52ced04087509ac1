// What `farm doctor --toolchains` runs, and on which of Dart's toolchains.

import { expandTemplate } from "../../configurations/template.ts";

/** The suite is inside .farm/, and only for a moment. */
export const selfTestSuite = "farm-self-test";

export const selfTests = {
  "pass_test.dart": "void main() {}\n",
  "runtime_error_test.dart": "// @runtime-error\nvoid main() {\n  throw 'on purpose';\n}\n",
  "compile_error_test.dart":
    "// @compile-error\nvoid main() {\n  int n = 'on purpose';\n  print(n);\n}\n",
};

export const selfTestedToolchains = [
  "(dartk|app_jitk|dartkp|fasta|dart2analyzer)",
  "dart2js-(d8|node|chrome|firefox)",
  "ddc-(d8|chrome)",
  "dart2wasm-(d8|node|chrome)",
].flatMap(expandTemplate);
