import { expect, test } from "vitest";
import { chooseSignature } from "../../../orchestrator/runs/judge/crash-signatures.ts";

const common = { ofOutput: "output", ofEnding: "ending" };
const framed = { ...common, own: "frames", hasFrames: true };
const bare = { ...common, own: "ending", hasFrames: false };
const printed = (signature, ofOutput = "output") => [{ signature, ofOutput }];

function evidenceWith(signature, more = {}) {
  const states = signature ? [{ actual: "Crash", signature, accepted: false }] : [];
  return { actual: "Crash", history: { states }, ...more };
}

test.each([
  ["its own, if it is new", framed, undefined, [], "frames"],
  [
    "that of the same frames, whatever it prints",
    framed,
    "frames",
    printed("frames", "x"),
    "frames",
  ],
  [
    "not that of other frames, though it prints the same",
    framed,
    "other",
    printed("other"),
    "frames",
  ],
  ["that of its output, from before there were frames", framed, "output", [], "output"],
  [
    "that of a crash without frames that printed the same",
    framed,
    "ending",
    printed("ending"),
    "ending",
  ],
  [
    "not that of one that printed something else",
    framed,
    "ending",
    printed("ending", "x"),
    "frames",
  ],
  [
    "without frames, that of one that printed the same",
    bare,
    "frames",
    printed("frames"),
    "frames",
  ],
  [
    "without frames, not that of one that did not",
    bare,
    "frames",
    printed("frames", "x"),
    "ending",
  ],
  [
    "without frames, one apart from a crash that only ends alike",
    bare,
    "ending",
    printed("ending", "x"),
    "output",
  ],
])("a crash's signature is %s", (_, names, recorded, earlier, signature) => {
  expect(chooseSignature(evidenceWith(recorded), names, earlier).signature).toBe(signature);
});

test.each([
  ["an approval", { approvals: [{ signature: "output" }] }],
  ["a flake", { flake: { signatures: ["output"] } }],
  ["a known failure's record", { recordedSignature: "output" }],
])("%s from before there were frames still fits the crash", (_, more) => {
  const chosen = chooseSignature(evidenceWith(undefined, more), framed, []);
  expect(chosen).toMatchObject({ signature: "output", isMatchedByOutput: true });
});

test.each([
  ["the same frames", framed, "frames", [], true],
  ["other frames and the same output", framed, "other", printed("other"), false],
  ["no frames and the same output", framed, "ending", printed("ending"), true],
  ["frames that the work's crash lacks", bare, "other", printed("other"), true],
  [
    "only the same ending",
    bare,
    "ending",
    [...printed("ending"), ...printed("ending", "x")],
    false,
  ],
])("a base with %s decides, whatever is on record", (_, names, ofBase, earlier, isSame) => {
  const evidence = evidenceWith("output", { base: { actual: "Crash", signature: ofBase } });
  const { signature, base } = chooseSignature(evidence, names, earlier);
  expect(signature === base.signature).toBe(isSame);
});
