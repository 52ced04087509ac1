import fs from "node:fs";
import { join } from "node:path";
import { Counter, Histogram, Registry } from "prom-client";
import { expect, test } from "vitest";
import { Totals } from "../../../orchestrator/metrics/totals.ts";
import { tempFolder } from "../../support/files.ts";

function orchestrator(file = join(tempFolder(), "counters.json")) {
  const registry = new Registry();
  const about = { help: "A test.", labelNames: ["pool"], registers: [registry] };
  const counter = new Counter({ name: "jobs_total", ...about });
  const histogram = new Histogram({ name: "wait_seconds", buckets: [1], ...about });
  const warnings = [];
  const totals = new Totals(registry, file, { warn: (_, message) => warnings.push(message) });
  return {
    file,
    totals,
    warnings,
    count(pool) {
      counter.inc({ pool });
      histogram.observe({ pool }, 1);
    },
    /** The values of a pool's series, which are all equal. */
    async scrape(pool, scraper = undefined) {
      const lines = (await totals.text(scraper))
        .split("\n")
        .filter((line) => line.includes(`"${pool}"`));
      expect(lines).toHaveLength(5);
      return [...new Set(lines.map((line) => line.split(" ").at(-1)))].join();
    },
  };
}

test("each scraper sees a new series at zero first, and anyone else sees the truth", async () => {
  const { count, scrape } = orchestrator();
  count("x64");
  const seen = [];
  for (const scraper of [undefined, "one", undefined, "two", "one", "two"])
    seen.push(await scrape("x64", scraper));
  expect(seen).toEqual(["1", "0", "1", "0", "1", "1"]);
});

test("totals go on after a crash, and a known series does not start at zero again", async () => {
  const first = orchestrator();
  first.count("x64");
  await first.scrape("x64", "one");
  await first.scrape("x64", "one");
  first.count("arm");
  await first.totals.save();
  const second = orchestrator(first.file);
  second.count("x64");
  expect(await second.scrape("arm", "one")).toBe("0");
  expect([await second.scrape("x64", "one"), await second.scrape("arm", "one")]).toEqual([
    "2",
    "1",
  ]);
});

test("a damaged file makes the totals start again, with a warning", async () => {
  const file = join(tempFolder(), "counters.json");
  fs.writeFileSync(file, "{");
  const { count, scrape, warnings } = orchestrator(file);
  count("x64");
  expect([await scrape("x64"), warnings]).toEqual(["1", ["the counters start from zero"]]);
});
