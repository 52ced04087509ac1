import { expect, test } from "vitest";
import { mapBounded, timeBound } from "../../../shared/async/time-bound.ts";
import { threadTimeMs } from "../../../shared/host/thread-time.ts";

test("matches that take a second between them are not taken for one that does", () => {
  const work = (ms) => {
    for (const until = threadTimeMs() + ms; threadTimeMs() < until; );
    return ms;
  };
  const times = [0, 400, 400, 400];
  const match = (ms) =>
    timeBound(
      () => "The pattern",
      () => work(ms),
    );
  expect(mapBounded(times, match)).toEqual(times);
});
