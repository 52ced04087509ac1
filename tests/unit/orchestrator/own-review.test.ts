import { expect, test } from "vitest";
import { historyService } from "../../../orchestrator/services/history-service.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { OwnReview } from "../../../shared/access/roles.ts";
import { simulateRun } from "../../model/simulated-run.ts";
import { owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

function farmWith(selfApproval) {
  const store = owned(new Store(tempFolder(), false));
  store.settings.set("selfApproval", selfApproval);
  const events = [];
  const as = (name) =>
    historyService(store, { name, roles: ["approve"] }, ({ type }) => events.push(type));
  return {
    events,
    as,
    approve: (name, { id: runId }) =>
      as(name).decide({ action: "approve", choice: { runId }, reason: "meant" }),
    /** The trybot's run of a pull request that breaks a test. The forge may not have named its author. */
    async tryReview(author = undefined) {
      const fetched = { target: "main", onto: "", author };
      const submission = { kind: "try" as const, review: "pull/1", fetched };
      const attempt = () => ({ actual: "RuntimeError" as const, log: "Error\n", timeMs: 1 });
      const simulation = {
        submitter: "farm",
        submission,
        configuration: "c",
        names: ["t/a"],
        attempt,
      };
      return (await simulateRun(store, simulation)).run;
    },
  };
}

test("a review's author is refused in all of its runs, whatever the case of their login", async () => {
  const { tryReview, approve, as, events } = farmWith("forbidden");
  const runs = [await tryReview(), await tryReview("Alice")];
  for (const run of runs) await expect(approve("alice", run)).rejects.toThrow(OwnReview);
  await expect(as("alice").markFlake({ name: "t/a", reason: "so" })).rejects.toThrow(OwnReview);
  expect((await as("alice").listFlakes({ filters: [] })).flakes).toEqual([]);
  await approve("bob", runs[1]);
  expect(events).toEqual(["VerdictChanged", "VerdictChanged", "DecisionMade"]);
});

test.each([
  ["forbidden", "red"],
  ["allowed", "green"],
])(
  "where self-approval is %s, an approval from before the author was known leaves a run %s",
  async (setting, state) => {
    const { tryReview, approve } = farmWith(setting);
    await approve("alice", await tryReview());
    expect(await tryReview("alice")).toMatchObject({ state });
  },
);

test("a mark announces the verdict that it turns", async () => {
  const { tryReview, as, events } = farmWith("forbidden");
  await tryReview("alice");
  await as("bob").markFlake({ name: "t/a", reason: "so" });
  expect(events).toEqual(["VerdictChanged", "DecisionMade"]);
});
