import assert from "node:assert";
import { describe, test } from "node:test";

describe("parseInt", () => {
  test("stops at a letter", () => assert.equal(Number.parseInt("12px"), 12));
  test("reads binary", { todo: "it has no 0b prefix" }, () => assert.equal(Number.parseInt("0b11"), 3));
});

test("rounds to even", { skip: "not in the language" }, () => {});
