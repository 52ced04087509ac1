import { expect, test } from "vitest";
import { Planner } from "../../../orchestrator/runs/plan/planner.ts";
import { ddcFiles } from "../../../runtime/dart/chains/web/released-ddc.ts";
import { BlobStore } from "../../../shared/content/blob-store.ts";
import { StatCache } from "../../../shared/content/stat-cache.ts";
import { afterRevision7 } from "../../../shared/jobs/revisions.ts";
import { owned } from "../../support/cleanup.ts";
import { folderWith, host, sdkFiles, tempFolder } from "../../support/files.ts";

/** Planning reads an SDK's files and runs none, so any bytes will do. */
async function planned(configuration, { platform = "1", main = "main() {}" } = {}) {
  const tools = Object.values(ddcFiles);
  const files = Object.fromEntries(tools.map((path) => [path, ""]));
  const home = folderWith({ ...files, [ddcFiles.platform]: platform });
  const root = folderWith(sdkFiles({ "tests/lib/a_test.dart": main }));
  const targets = [{ configuration, selectors: ["lib"], vm: { home, path: "bin/dartvm", tools } }];
  const planner = new Planner(owned(new BlobStore(tempFolder())), new StatCache(), false);
  const plan = await planner.plan(
    { targets, tests: [], source: root, host },
    new AbortController().signal,
  );
  return plan.configurations[0];
}

test("the build of DDC's libraries depends on the SDK's bytes, and not on the project or the runtime", async () => {
  const jobOf = async (...given) => (await planned(...given)).build.job;
  const job = await jobOf("ddc-node");
  expect(await jobOf("ddc-chrome", { main: "main() => 1;" })).toEqual(job);
  expect((await jobOf("ddc-node", { platform: "2" })).inputs).not.toBe(job.inputs);
});

test.each([
  ["ddc-node", true],
  ["ddc-chrome", true],
  ["ddc-none", false],
  ["dart2js-node", false],
])(
  "whether %s has that build, and so needs workers that know the VM's home: %s",
  async (name, has) => {
    const { build, need } = await planned(name);
    expect([build !== undefined, need.leastRevision >= afterRevision7]).toEqual([has, has]);
  },
);
