// A released worker passes over the parts of a job that it does not know. So such work must be
// refused or go to a newer worker, and the rest must get the results that today's worker gives.

import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { expectRefusal, pidIn } from "../support/cli.ts";
import { dartProject, smallDartVm } from "../support/dart.ts";
import { everyKeyActuals, everyKeyProject } from "../support/every-key.ts";
import { shellProject, shellYaml, tempFolder, write } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import {
  addWorker,
  clientOf,
  expectRun,
  farmWith,
  firstRelease,
  releases,
  today,
} from "./versions.ts";

const tooOld = /No worker serves the pool linux-\w+ and is new enough for this project/;
const report = "echo '==1==ERROR: AddressSanitizer: heap-use-after-free on address 0x1' >&2";
const noise = "yes noise | head -c 600000 >&2";

const tryIn = (root, cluster, ...flags) =>
  clientOf(today, root, cluster).try("--no-deflake", ...flags);

/** Each is a project and its actuals, which the first release's worker would get wrong. */
const newerWork = {
  "every key of farm.yaml": () => [everyKeyProject(), everyKeyActuals],
  "a prepare step": () => [
    shellProject(
      { a: "test ! -e made\n" },
      { "farm.yaml": `${shellYaml}prepare: { run: [touch, made], creates: [made] }\n` },
    ),
    { "t/a": "RuntimeError" },
  ],
};

/** The first release's worker leaves the middle of so long an output out of its log. */
const buriedReport = (firstLine) =>
  shellProject({ buried: `${firstLine}\n${noise}; ${report}; ${noise}\n` });

describe.skipIf(lacks("redis")).each(releases)("worker %s alone", (version) => {
  let cluster;
  beforeAll(async () => {
    cluster = await farmWith(version);
  });

  test("a sanitizer's report and a shell's code for a signal are crashes, and methods are read", async () => {
    const root = shellProject(
      { report, signal: "exit 139\n" },
      {
        "farm.yaml": shellYaml.replace(
          "suites:",
          '$&\n  m: { path: m, include: "*.sh", methods: tap }',
        ),
        "m/a.sh": "echo 1..2; echo ok 1 - good; echo not ok 2 - bad\n",
      },
    );
    await expectRun(tryIn(root, cluster), 1, {
      "t/report": "Crash",
      "t/signal": "Crash",
      "m/a": "Pass",
      "m/a::good": "Pass",
      "m/a::bad": "RuntimeError",
    });
  });

  const sanitized = () => buriedReport("// Environment=ASAN_OPTIONS=detect_leaks=1");

  if (version === firstRelease) {
    test.each(Object.keys(newerWork))("%s is refused", async (name) => {
      const [root] = newerWork[name]();
      expectRefusal(await tryIn(root, cluster), 3, tooOld);
    });

    test("a cut log of a sanitized VM ends the run, and names the worker", async () => {
      const { all } = await expectRun(tryIn(sanitized(), cluster), 3, {});
      expect(all).toContain(`Worker ${cluster.workerId} is too old`);
    });
  } else {
    test.each(Object.keys(newerWork))("%s gives today's results", async (name) => {
      const [root, actuals] = newerWork[name]();
      await expectRun(tryIn(root, cluster), 1, actuals);
    });

    test("a sanitizer's report in the middle of a long output is a crash", async () => {
      await expectRun(tryIn(sanitized(), cluster), 1, { "t/buried": "Crash" });
    });
  }

  test.skipIf(lacks("dart"))(
    "Dart's JIT tests run from source, and a released SDK's analyzer is refused",
    async () => {
      const root = dartProject({
        "good_test.dart": "main() {}\n",
        "throws_test.dart": "main() { throw 1; }\n",
      });
      const client = clientOf(today, root, cluster);
      const flags = ["--vm", smallDartVm(), "--no-deflake", "--timeout", 300];
      const run = (name) =>
        client.follow("submit", "-n", `${name}-linux-release-${process.arch}`, ...flags);
      await expectRun(run("dartk"), 1, {
        "language/good_test": "Pass",
        "language/throws_test": "RuntimeError",
      });
      expectRefusal(await run("dart2analyzer"), 3, tooOld);
    },
  );
});

describe.skipIf(lacks("redis"))(`worker ${firstRelease} beside today's`, () => {
  test("leaves to the newer worker a case whose log it cut, and the work that it cannot do", async () => {
    const cluster = await farmWith(firstRelease);
    // The case waits on the older worker until the newer one has joined.
    const signs = tempFolder();
    const waiting = `echo $$ > ${signs}/pid; until [ -e ${signs}/joined ]; do sleep 0.05; done`;
    const running = tryIn(buriedReport(waiting), cluster, "--timeout", 300);
    await pidIn(join(signs, "pid"));
    const newer = await addWorker(cluster, today, 1);
    write(signs, { joined: "" });
    const { results } = await expectRun(running, 1, { "t/buried": "Crash" });
    expect(results).toMatchObject([{ bot_name: newer }]);

    for (const make of Object.values(newerWork)) {
      const [root, actuals] = make();
      await expectRun(tryIn(root, cluster), 1, actuals);
    }
  });
});
