import fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { findOnPath } from "../../../shared/host/this-host.ts";
import { startProcess } from "../../support/cli.ts";
import { folderWith, tempFolder } from "../../support/files.ts";
import { dartVm, lacks } from "../../support/parts.ts";

/** With only `programs` and a few of the system's on PATH. The archive is a closed port. */
async function getDart(programs) {
  const [bin, folder] = [folderWith(programs), tempFolder()];
  for (const name of Object.keys(programs)) fs.chmodSync(join(bin, name), 0o755);
  for (const name of ["dirname", "ln", "rm", "tail", "node"])
    fs.symlinkSync(findOnPath(name), join(bin, name));
  const argv = [findOnPath("bash"), "scripts/get-dart.sh", folder];
  return { ...(await startProcess(argv, { env: { PATH: bin } }).ended), folder };
}

test.skipIf(lacks("dart"))("the dart on PATH comes first, also behind a wrapper", async () => {
  const { code, folder } = await getDart({
    dart: `#!/bin/sh\nexec ${dartVm} "$@"\n`,
    micromamba: "#!/bin/sh\nexit 1\n",
  });
  expect(code).toBe(0);
  expect(fs.realpathSync(join(folder, "dart-sdk"))).toBe(dirname(dirname(fs.realpathSync(dartVm))));
  expect(fs.existsSync(join(folder, "conda.log"))).toBe(false);
});

test("where no SDK can be had, each way that was tried is named", async () => {
  const { code, stderr, folder } = await getDart({ conda: "#!/bin/sh\nexit 1\n" });
  expect(stderr).toMatch(/no dart on PATH\n.*conda could not install.*\n.*sdk install said: .*127/);
  expect([code, fs.existsSync(join(folder, "dart-sdk"))]).toEqual([1, false]);
});
