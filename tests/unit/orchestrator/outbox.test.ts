// What a forge is told about the reviews in the database.

import { expect, test } from "vitest";
import { ForgeError } from "../../../orchestrator/forges/forge-error.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { Outbox } from "../../../orchestrator/trybot/outbox.ts";
import { owned } from "../../support/cleanup.ts";
import { until } from "../../support/cli.ts";
import { tempFolder } from "../../support/files.ts";

const head = "a".repeat(40);

function farmWith(reviewKind) {
  const store = owned(new Store(tempFolder(), false));
  const shown = [];
  const forge = {
    reviewKind,
    site: "https://forge.example.com",
    writeGapMs: 0,
    setStatus: async ({ state, description }) => shown.push(`${state}: ${description}`),
    writeComment: async () => "7",
  };
  /** Notes a review, with a run that has ended in `state`, if that is given. */
  function note(name, { state, onto = "b".repeat(40), ...more }) {
    const fetched = { target: "main", onto };
    const submission = { kind: "try", review: name, commit: head, submitter: "farm", fetched };
    const run = state && store.runs.addRefused({ ...submission, reproduceFlags: [] }, state);
    const review = { name, hash: head, target: "main", author: "dev", seenAt: 1, ...more };
    store.watched.put({ ...review, runId: run?.id });
  }
  /** Starts the outbox, reports these reviews, and stops once each notice has had its turn. */
  async function deliver(...names) {
    const stopping = new AbortController();
    const outbox = new Outbox(store, [forge], "https://farm.example.com", () => {});
    forge.stop = () => stopping.abort();
    for (const name of names) outbox.reportReview({ name, hash: head });
    const running = outbox.run(stopping.signal);
    const isIdle = () => (store.outbox.next(reviewKind)?.attempts ?? 1) > 0;
    await until(() => stopping.signal.aborted || isIdle());
    stopping.abort();
    await running;
  }
  return { store, forge, shown, note, deliver };
}

test("a verdict from before the forge was connected is sent, and sent anew to another forge", async () => {
  const { forge, shown, note, deliver } = farmWith("pulls");
  const edited = [];
  forge.writeComment = async (_review, _text, id) => edited.push(id) && "7";
  note("pull/1", { state: "red" });
  await deliver();
  await deliver();
  expect(shown).toHaveLength(1);
  forge.site = "https://other.example.com";
  await deliver();
  expect([shown.length, edited]).toEqual([2, [undefined, undefined]]);
});

test("a green that was on its way when the farm stopped is taken back", async () => {
  const { forge, shown, note, deliver } = farmWith("pulls");
  const { setStatus } = forge;
  note("pull/1", { waitsFor: "start" });
  await deliver("pull/1");
  note("pull/1", { state: "green" });
  forge.setStatus = async (status) => {
    await setStatus(status);
    forge.stop();
    throw new ForgeError("The call was aborted.");
  };
  await deliver("pull/1");
  forge.setStatus = setStatus;
  note("pull/1", { waitsFor: "start" });
  await deliver("pull/1");
  expect(shown.at(-1)).toBe("pending: Starting");
});

test.each([
  [302, true],
  [200, true],
  [401, true],
  [403, false],
])("a comment that is answered with %i is sent again: %s", async (status, isKept) => {
  const { store, forge, note, deliver } = farmWith("pulls");
  forge.writeComment = () =>
    Promise.reject(new ForgeError("no", { status, headers: {}, body: "" }));
  note("pull/1", { state: "red" });
  await deliver("pull/1");
  expect(store.outbox.next("pulls") !== undefined).toBe(isKept);
});

test.each([
  ["a stranger's copy", { waitsFor: "maintainer" }, /^success: 0 cases/],
  ["one for another branch", { waitsFor: "maintainer", target: "v1" }, /^pending: pull\/2: Wait/],
  ["a copy that is red", { state: "red" }, /^failure: pull\/2: /],
])("the status of a green review's commit, beside %s", async (_, other, expected) => {
  const { shown, note, deliver } = farmWith("pulls");
  note("pull/1", { state: "green" });
  note("pull/2", other);
  await deliver("pull/1");
  expect(shown).toEqual([expect.stringMatching(expected)]);
});

test("Gerrit gets no vote that says the same on a newer target, and none once the change has landed", async () => {
  const { store, shown, note, deliver } = farmWith("changes");
  for (const [state, digit] of [
    ["red", "1"],
    ["red", "2"],
    ["green", "3"],
    ["green", "4"],
  ]) {
    note("change/1", { state, onto: digit.repeat(40) });
    await deliver("change/1");
  }
  store.watched.remove("change/1");
  await deliver("change/1");
  expect(shown.map((line) => line.split(":")[0])).toEqual(["failure", "success"]);
});
