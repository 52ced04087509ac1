// What today's client says of the runs on a released farm, which tells it less.

import { describe, expect, test } from "vitest";
import { onLoopback } from "../../scripts/lib/farm.ts";
import { expectRefusal } from "../support/cli.ts";
import { read, tempFolder, write } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { breaks, team } from "../support/team.ts";
import { clientOf, releases, startVersion, today } from "./versions.ts";

describe.skipIf(lacks("redis")).each(releases)("a farm of %s", (version) => {
  test("is not made to say more than it knows", async () => {
    const data = tempFolder();
    const place = ["--sandbox", "process", "--arch", process.arch, "-j", 1];
    const up = startVersion(version, data, ["up", "--data", data, ...onLoopback, ...place]);
    const [, address] = await up.printed(/up at (\S+) /);
    const env = { FARM_ADDRESS: address, FARM_TOKEN: read(data, "admin.token") };
    const repo = team();
    const client = clientOf(today, repo.root, { env });
    await client.record();
    write(repo.root, breaks("a", "expected 4, got 5"));
    const { stdout, code } = await client.try("--no-deflake");
    expect(stdout).toMatch(
      /1 test failed.*\| Error: expected 4, got 5|expected 4, got 5.*1 test failed/s,
    );
    expect([code, stdout.includes("expected N")]).toEqual([1, false]);

    const [, tried, recorded] = (await client.text("runs")).split("\n");
    expect(tried).toContain("(edits unknown)");
    expect(recorded).not.toContain("edits");
    expect(await client.text("history", "t/a")).toContain("this farm does not say which");
    expectRefusal(await client.farm("reviews"), 3, /too old for this command/);
  });
});
