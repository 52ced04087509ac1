import { expect, test } from "vitest";
import { dartConfiguration } from "../../../runtime/dart/configurations/from-name.ts";
import { timeoutFactors } from "../../../runtime/dart/timeout.ts";
import { timeoutOf } from "../../../shared/cases/timeout.ts";
import { host } from "../../support/files.ts";

test.each([
  ["dartk-linux-release-x64", {}, [], 30],
  ["vm-linux-debug-ia32", {}, [], 120],
  ["vm-linux-release-simarm64c", {}, [], 120],
  ["vm-linux-release-simarm_x64", {}, [], 30],
  ["vm-mac-release-x64", {}, [], 60],
  ["vm-tsan-release", {}, [], 180],
  ["vm-aot-debug", { "enable-asserts": true }, [], 30 * 2 * 4 * 2 * 2],
  ["app_jitk-debug", {}, [], 120],
  ["vm-release", { "vm-options": ["--optimization-counter-threshold=5"] }, [], 60],
  ["vm-release-arm64", { "use-qemu": true }, [], 60],
  ["dart2analyzer-debug", {}, [], 120],
  ["vm-release", {}, ["Slow", "ExtraSlow"], 120],
  ["vm-release", {}, ["ExtraSlow"], 240],
  ["vm-debug", { timeout: 240 }, ["Slow"], 960],
])("%s with %j and %j gets %i s", (name, options, status, seconds) => {
  const configuration = dartConfiguration(name, options, host);
  const factors = timeoutFactors(configuration);
  expect(timeoutOf(configuration, { factors }, status).seconds).toBe(seconds);
});

test("emulation doubles only a timeout that nobody chose and that does not count QEMU yet", () => {
  const factor = (options, chosen) =>
    timeoutOf(dartConfiguration("vm", options, host), {}, [], chosen).emulatedFactor;
  expect([factor({}), factor({}, 5), factor({ "use-qemu": true })]).toEqual([2, 1, 1]);
});
