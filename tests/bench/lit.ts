// LLVM's lit, to time against.

import { join } from "node:path";
import { writeFiles } from "../../scripts/lib/files.ts";
import { start } from "../../scripts/lib/processes.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { findOnPath } from "../../shared/host/this-host.ts";

/** Its quickest way: its own process call, with no shell and no script to parse. */
const formatFor = (command: string[]): string => `
import lit.formats, lit.Test, lit.util
class Direct(lit.formats.FileBasedTest):
    def execute(self, test, litConfig):
        out, err, code = lit.util.executeCommand(${JSON.stringify(command)} + [test.getSourcePath()])
        return (lit.Test.PASS if code == 0 else lit.Test.FAIL), out + err
`;

const configuration = `
import direct
config.name, config.suffixes, config.test_format = "tests", [".js"], direct.Direct()
`;

/** Returns a way to run the files under test/ with two slots, which gives how many passed. */
export function setUpLit(
  teardown: Teardown,
  root: string,
  command: string[],
): () => Promise<number> {
  writeFiles(root, { "lit/direct.py": formatFor(command), "test/lit.cfg": configuration });
  const lit = findOnPath("lit") ?? "/usr/lib/llvm-16/build/utils/lit/lit.py";
  const argv = ["python3", lit, "-j", "2", "-s", "--no-progress-bar", "test"];
  return async () => {
    const { all } = await start(teardown, argv, root, { PYTHONPATH: join(root, "lit") }).ended;
    return Number(/Passed\s*: *(\d+)/.exec(all)?.[1]);
  };
}
