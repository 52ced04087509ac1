// Try runs of projects that have no history, with a released client, worker or both.

import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { expectRefusal, isRunning, pidIn, until } from "../support/cli.ts";
import { folderWith, shellConfig, shellProject, tempFolder, write } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { failure, team, teamFiles, works } from "../support/team.ts";
import { brokenBuild, builtVm } from "./built-vm.ts";
import { clientOf, expectRun, farmWith, releases, today } from "./versions.ts";

describe.skipIf(lacks("redis")).each([...releases, today])("worker %s", (worker) => {
  let cluster;
  beforeAll(async () => {
    cluster = await farmWith(worker);
  });

  describe.each(worker === today ? releases : [worker, today])("client %s", (version) => {
    const clientIn = (root) => clientOf(version, root, cluster);
    // Clients share the farm, and none may be served what was built or run for another.
    const vm = { "vm.in": `${builtVm["vm.in"]}# For the client ${version}\n` };
    const builtProject = (files) =>
      folderWith({ ...teamFiles(["a"]), ...builtVm, ...vm, ...files });

    test("a run is green if the VM that it builds passes the tests or fails as expected", async () => {
      const root = builtProject({
        "t/known.sh": "exit 1\n",
        "t/skipped.sh": "exit 1\n",
        "t/t.status": "known: RuntimeError\nskipped: Skip\n",
      });
      const actuals = { "t/a": "Pass", "t/known": "RuntimeError" };
      const { results } = await expectRun(clientIn(root).try(), 0, actuals);
      for (const result of results)
        expect(result).toMatchObject({ bot_name: cluster.workerId, cached: false });
    });

    test.runIf(worker === today)(
      "a tree of which the client says nothing is not shown as clean",
      async () => {
        const repo = team();
        write(repo.root, works("a"));
        const { id } = await clientIn(repo.root).try();
        const listed = await clientOf(today, repo.root, cluster).text("runs");
        expect(listed).toMatch(new RegExp(`^${id} .* \\(edits unknown\\)`, "m"));
      },
    );

    test("a failure, a compile error, a crash and a timeout make a run red", async () => {
      const client = clientIn(
        shellProject({
          fails: failure("wrong answer"),
          rejected: "exit 254\n",
          crashes: "kill -SEGV $$\n",
          hangs: "sleep 600\n",
        }),
      );
      // Only the test that hangs has a short limit, so that a slow machine cannot fail the others.
      const cases = ["fails", "rejected", "crashes"].map((name) => ({ name: `t/${name}` }));
      const lines = [...cases, { name: "t/hangs", timeout: 0.2 }].map((c) => JSON.stringify(c));
      const list = join(folderWith({ list: lines.join("\n") }), "list");
      const { stdout } = await expectRun(client.try("--test-list", list, "--no-deflake"), 1, {
        "t/fails": "RuntimeError",
        "t/rejected": "CompileTimeError",
        "t/crashes": "Crash",
        "t/hangs": "Timeout",
      });
      expect(stdout).toContain("Error: wrong answer");
    });

    // The rest asks the same of a worker whatever the client, and of a client whatever the worker.
    if (version !== worker) return;

    test("a failed build ends the run with its output", async () => {
      const { all } = await expectRun(clientIn(builtProject(brokenBuild)).try(), 3, {});
      expect(all).toContain("error: no such type");
    });

    test("a selector that matches nothing is refused", async () => {
      expectRefusal(await clientIn(builtProject()).try("t/absent"), 2, /No tests are selected/);
    });

    test("`cancel` ends a detached run and its test", async () => {
      const file = join(tempFolder(), "pid");
      const client = clientIn(shellProject({ waits: `echo $$ > ${file}; exec sleep 600\n` }));
      const flags = ["-n", shellConfig, "--timeout", 600, "--detach"];
      const id = Number(await client.text("submit", ...flags));
      const pid = await pidIn(file);
      const watching = client.farm("watch", id);
      expect(await client.text("cancel", id)).toContain(`Run ${id} is cancelled`);
      expect((await watching).code).toBe(130);
      await until(() => !isRunning(pid));
    });
  });
});
