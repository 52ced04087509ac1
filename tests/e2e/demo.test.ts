import { join } from "node:path";
import { expect, test } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { startProcess, until } from "../support/cli.ts";
import { lacks } from "../support/parts.ts";

test.skipIf(lacks("redis"))(
  "the demo has a flake, a red main with its culprit, and a red review",
  async () => {
    const demo = startProcess([process.execPath, join(packageRoot, "dist/scripts/demo.js")]);
    await until(() => /Open http/.test(demo.seen.all) || demo.child.exitCode !== null, 500_000);
    const [, web, token] = await demo.printed(/Open (\S+)\/#token=(\S+)/);
    const headers = { authorization: `Bearer ${token}` };
    const api = async (path) => (await fetch(`${web}/api${path}`, { headers })).json();

    const { flakes } = await api("/flakes");
    expect(flakes.map(({ name }) => name)).toEqual(Array(2).fill("language/timers/race"));
    const { groups } = await api("/changes?state=unapproved");
    expect(new Set(groups.map(({ first }) => first.blame.pinned?.subject))).toEqual(
      new Set(["Align padded text to the right"]),
    );
    expect((await api("/runs?review=faster-sum")).runs).toMatchObject([{ state: "red" }]);
  },
);
