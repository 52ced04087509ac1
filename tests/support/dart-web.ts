// A Dart test with a deferred library, lazy.dart, for the web compilers.

import { failureMessage } from "../../orchestrator/verdict/signature.ts";
import { farm } from "./cli.ts";

export const answering = (answer) => `int answer() => DateTime.now().year > 0 ? ${answer} : 0;\n`;
export const wanting = (answer) => `// dart2wasmOptions=--enable-deferred-loading -O0
import 'lazy.dart' deferred as lazy;
main() async {
  await lazy.loadLibrary();
  if (lazy.answer() != ${answer}) throw 'another answer';
}
`;

/** What the signature of its failure in the last run is made from. */
export async function messageOf(root, name, ...flags) {
  const { stdout } = await farm(root, ["log", "last", name, ...flags]);
  return failureMessage(stdout.slice(stdout.indexOf("--- step: ")), name);
}
