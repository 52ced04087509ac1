// A released worker's launcher misses some reads, so only today's workers feed the cache.

import { describe, expect, test } from "vitest";
import { shellProject } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { clientOf, expectRun, farmWith, releases, today } from "./versions.ts";

describe.skipIf(lacks("redis"))("a second run of the same files", () => {
  test.each([...releases.map((release) => [release, false]), [today, true]])(
    "on worker %s is cached: %s",
    async (worker, cached) => {
      const client = clientOf(today, shellProject({ a: "true" }), await farmWith(worker));
      await expectRun(client.try(), 0, { "t/a": "Pass" });
      const { results } = await expectRun(client.try(), 0, { "t/a": "Pass" });
      expect(results).toMatchObject([{ cached }]);
    },
  );
});
