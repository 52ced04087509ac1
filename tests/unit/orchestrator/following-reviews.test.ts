// How the trybot follows reviews while the forge or the repository changes under it.

import { expect, test } from "vitest";
import { ForgeError } from "../../../orchestrator/forges/forge-error.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { CommentCommands } from "../../../orchestrator/trybot/comment-commands.ts";
import { findOpenReviews } from "../../../orchestrator/trybot/open-reviews.ts";
import { ReviewStarter } from "../../../orchestrator/trybot/review-starter.ts";
import { ReviewTracker } from "../../../orchestrator/trybot/review-tracker.ts";
import { Targets } from "../../../orchestrator/trybot/targets.ts";
import { owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

const answered = (status) => () =>
  Promise.reject(new ForgeError(`answered ${status}`, { status, headers: {}, body: "" }));

/** A trybot with one pull request. Git says that it forked off at `git.fork`. */
function trybot(target = "main") {
  const listed = { name: "pull/1", target, author: "new", title: "Work", updatedAt: Date.now() };
  const forge = {
    reviewKind: "pulls",
    openReviews: async () => [listed],
    knowsAuthor: async () => true,
  };
  const git = { fork: "fork", tryRun: async () => git.fork };
  const store = owned(new Store(tempFolder(), false));
  const settings = { branch: "main", reviews: ["pulls"], accounts: [{}], mayBeStatusOnly: true };
  const context = {
    store,
    settings,
    forges: [forge],
    mirror: { git },
    outbox: { reportReview() {} },
    signal: new AbortController().signal,
  };
  const heads = new Map([["main", "tip"]]);
  const branches = {
    tips: new Map(heads),
    refused: new Map(),
    has: (branch) => branch === "main",
    historyOf() {},
  };
  const tracker = new ReviewTracker(context, branches);
  async function look() {
    const refs = [{ name: "refs/pull/1/head", hash: "head", time: Date.now() }];
    const { reviews: open } = await findOpenReviews(context, refs);
    await tracker.update({ open, heads, present: new Set(["pull/1"]) });
    return store.watched.find("pull/1").waitsFor;
  }
  const targets = new Targets(context, branches);
  return { ...context, context, forge, git, heads, branches, look, targets };
}

test("a stranger goes on waiting when the token is replaced by one that cannot list reviews", async () => {
  const { forge, settings, look } = trybot();
  forge.knowsAuthor = async () => false;
  expect(await look()).toBe("maintainer");
  settings.accounts = [{ secret: "mistyped" }];
  forge.openReviews = answered(401);
  await expect(look()).rejects.toThrow("answered 401");
  forge.openReviews = answered(403);
  expect([await look(), await look()]).toEqual(["maintainer", "maintainer"]);
});

test("a review whose target was not fetched yet is tried once it is", async () => {
  const { heads, look } = trybot("release");
  expect(await look()).toBeUndefined();
  heads.set("release", "release's tip");
  expect(await look()).toBe("turn");
});

test("a review that its target held is tried once a force-push has dropped it", async () => {
  const { git, store, look } = trybot();
  git.fork = "head";
  await look();
  const passedOver = store.watched.find("pull/1");
  await look();
  expect(store.watched.find("pull/1")).toEqual(passedOver);
  git.fork = "fork";
  expect(await look()).toBe("turn");
});

test("a stack that the forge cannot answer for holds up no other review", async () => {
  const { store, forge, heads, targets } = trybot();
  const upper = { name: "pull/1", hash: "1", author: "dev", branch: "upper", target: "lower" };
  const lower = { name: "pull/2", hash: "2", author: "dev", branch: "lower", target: "main" };
  for (const review of [upper, lower]) store.watched.put(review);
  forge.isProtected = answered(500);
  targets.noteLook(heads.set("lower", "2"));
  await expect(targets.follow()).rejects.toThrow("answered 500");
  expect([targets.of(upper), targets.of(lower)?.onto]).toEqual([undefined, "tip"]);

  // The next look comes before the forge's answer does.
  forge.isProtected = async () => targets.noteLook(heads);
  await targets.follow();
  expect([targets.of(upper)?.onto, targets.of(lower)?.onto]).toEqual(["2", "tip"]);
});

test("a green is taken back when its target moves to a commit that cannot be recorded", async () => {
  const { context, store, heads, branches, targets } = trybot();
  const fetched = { target: "release", onto: "old" };
  const run = store.runs.addRefused(
    { kind: "try", review: "", submitter: "farm", fetched },
    "green",
  );
  store.watched.put({ name: "pull/1", hash: "1", author: "dev", target: "release", runId: run.id });
  branches.has = () => true;
  branches.tips.set("release", "old");
  branches.refused.set("release", { tip: "new", why: "It has a VM of its own." });
  targets.noteLook(heads.set("release", "new"));
  await targets.follow();
  new ReviewStarter(context, targets, () => {}).startDue();
  expect(store.watched.find("pull/1")).toMatchObject({
    waitsFor: "turn",
    obstacle: "It has a VM of its own.",
  });
});

test("a command that the forge cannot answer for holds up no other, and is obeyed later", async () => {
  const { context, store, forge } = trybot();
  const comments = ["odd", "dev"].map((author, at) => {
    store.watched.put({ name: `pull/${at}`, hash: "1" });
    const createdAt = Date.now() + 60_000 + at;
    return { id: author, author, review: `pull/${at}`, text: "/farm rerun", createdAt };
  });
  forge.commentsSince = async () => comments;
  forge.mayWrite = async (user) => user === "dev" || answered(500)();
  const rerun = [];
  const commands = new CommentCommands(context, { request: ({ name }) => rerun.push(name) });
  await expect(commands.obeyNew(forge)).rejects.toThrow("answered 500");
  forge.mayWrite = async () => true;
  await commands.obeyNew(forge);
  expect(rerun).toEqual(["pull/1", "pull/0"]);
});
