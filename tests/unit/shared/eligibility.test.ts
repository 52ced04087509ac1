import { expect, test } from "vitest";
import { eligible } from "../../../shared/jobs/eligibility.ts";

const pool = "linux-arm64";
const worker = (id, emulated, more = {}) => ({
  id,
  slots: 1,
  sandbox: "process",
  pools: [{ name: pool, emulated }],
  ...more,
});
const workers = [
  worker("native", false),
  worker("other", false),
  worker("drained", false, { setAside: "drained" }),
  worker("qemu", true, { sandbox: "docker", images: ["own"] }),
];

test.each([
  [{}, [], "native other"],
  [{}, ["native"], "other"],
  [{}, ["native", "other"], "native other"],
  [{ sandbox: "docker" }, [], "qemu"],
  [{ image: "foreign" }, [], ""],
  [{ pool: "linux-x64" }, [], ""],
])("a job that needs %j and avoids %j goes to: %s", (need, avoided, expected) => {
  const chosen = eligible(workers, { pool, ...need }, new Set(avoided));
  expect(chosen.map(({ id }) => id).join(" ")).toBe(expected);
});
