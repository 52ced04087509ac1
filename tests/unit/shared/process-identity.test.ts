import { expect, test } from "vitest";
import { isKnownDead, sharedIdentity } from "../../../shared/host/process-identity.ts";

const own = sharedIdentity();

test.each([
  ["this process", own, false],
  ["an earlier process with its pid", own.replace(/@\d+/, "@0"), true],
  ["a process of another namespace", `${process.pid}@0n1`, false],
])("whether %s is known to be dead", (_, identity, isDead) => {
  expect(isKnownDead(identity)).toBe(isDead);
});
