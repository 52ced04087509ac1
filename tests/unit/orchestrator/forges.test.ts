import { createVerify, generateKeyPairSync } from "node:crypto";
import { describe, expect, test } from "vitest";
import { openClient } from "../../../orchestrator/forges/accounts.ts";
import { detectForge } from "../../../orchestrator/forges/detect.ts";
import { retryDelay } from "../../../orchestrator/forges/forge-error.ts";
import { gerritServer, serve } from "../../support/review-server.ts";

const { signal } = new AbortController();

test.each([
  [403, { "x-ratelimit-remaining": "0", "x-ratelimit-reset": "100" }, "", 0, 101_000],
  [429, { "retry-after": "7" }, "", 0, 7000],
  [403, {}, "You have exceeded a secondary rate limit", 0, 60_000],
  [503, {}, "", 2, 4000],
  [401, {}, "Bad credentials", 0, 1000],
  [401, {}, "Bad credentials", 5000, 300_000],
])(
  "an answer %i with %j and %j, after %i attempts, is tried again in %i ms",
  (status, headers, body, attempts, delay) => {
    expect(retryDelay({ status, headers, body }, attempts, 0)).toBe(delay);
  },
);

describe("GitHub", () => {
  const pull = (number, login, association, headRepository) => ({
    number,
    title: `Pull ${number}`,
    user: { login },
    author_association: association,
    draft: number === 2,
    updated_at: "2026-01-02T03:04:05Z",
    base: { ref: "release", repo: { id: 1 } },
    head: { ref: "work", repo: headRepository },
  });
  const open = (url, credentials = { secret: "token" }) =>
    openClient({ kind: "github", url, repository: "team/vm", ...credentials }, signal);

  test("an App signs in with its key, once, and reads every page of pull requests", async () => {
    const keys = generateKeyPairSync("rsa", { modulusLength: 2048 });
    const calls = [];
    const url = await serve(({ method, url: path, headers }, _, reply) => {
      calls.push(`${method} ${path.split("?")[0]}`);
      const json = (status, value, more = {}) => reply(status, more, JSON.stringify(value));
      const [header, claims, signature] = headers.authorization.split(" ")[1].split(".");
      if (/installation/.test(path)) {
        const verifier = createVerify("RSA-SHA256").update(`${header}.${claims}`);
        if (!verifier.verify(keys.publicKey, signature, "base64url")) return reply(401);
        const token = { token: "ghs_hour", expires_at: new Date(Date.now() + 3_600_000) };
        return method === "GET" ? json(200, { id: 77 }) : json(201, token);
      }
      if (header !== "ghs_hour") return reply(401);
      if (path.includes("/permission"))
        return json(200, { permission: path.includes("hidden") ? "write" : "read" });
      if (path.includes("page=2"))
        return json(200, [pull(2, "new", "NONE", null), pull(3, "hidden", "NONE", { id: 2 })]);
      const link = `<${url}/repositories/1/pulls?page=2>; rel="next"`;
      return json(200, [pull(1, "old", "CONTRIBUTOR", { id: 1 })], { link });
    });
    const secret = keys.privateKey.export({ type: "pkcs1", format: "pem" });
    const github = await open(url, { appId: "5", secret });
    const reviews = await github.openReviews([]);
    expect(reviews).toMatchObject([
      { name: "pull/1", target: "release", branch: "work", author: "old", isDraft: false },
      {
        name: "pull/2",
        branch: undefined,
        isDraft: true,
        updatedAt: Date.UTC(2026, 0, 2, 3, 4, 5),
      },
      { name: "pull/3", branch: undefined },
    ]);
    expect(await Promise.all(reviews.map((review) => github.knowsAuthor(review)))).toEqual([
      true,
      false,
      true,
    ]);
    expect(await github.gitLogin()).toMatchObject({ user: "x-access-token", password: "ghs_hour" });
    expect(calls.filter((call) => call.includes("installation"))).toEqual([
      "GET /repos/team/vm/installation",
      "POST /app/installations/77/access_tokens",
    ]);
  });

  test("an empty answer does not mean that every pull request is closed", async () => {
    const github = await open(await serve((_request, _body, reply) => reply(200, {}, "")));
    await expect(github.openReviews([])).rejects.toThrow(/empty answer/);
  });

  test("a comment is edited in place, and written anew if someone deleted it", async () => {
    const calls = [];
    const url = await serve(({ method, url: path }, _, reply) => {
      calls.push(`${method} ${path}`);
      if (method === "POST") return reply(201, {}, '{"id": 9}');
      return reply(path.endsWith("/8") ? 404 : 200, {}, '{"id": 7}');
    });
    const github = await open(url);
    expect(await github.writeComment("pull/3", "red", "7")).toBe("7");
    expect(await github.writeComment("pull/3", "red", "8")).toBe("9");
    expect(calls.at(-1)).toBe("POST /repos/team/vm/issues/3/comments");
  });

  test("only others' comments on pull requests are read, and an edit is noticed", async () => {
    const comment = (id, where, body, updated = "00") => ({
      id,
      html_url: `https://github.com/team/vm/${where}#issuecomment-${id}`,
      user: { login: "dev" },
      body,
      created_at: "2026-01-01T00:00:00Z",
      updated_at: `2026-01-01T00:00:${updated}Z`,
    });
    const comments = [
      comment(1, "issues/4", "/farm rerun"),
      comment(2, "pull/5", "<!-- farm -->\n/farm rerun"),
      comment(3, "pull/5", "/farm rerun"),
      comment(4, "pull/5", "/farm rerun", "30"),
    ];
    const github = await open(
      await serve((_, __, reply) => reply(200, {}, JSON.stringify(comments))),
    );
    expect(await github.commentsSince(0)).toMatchObject([
      { id: "3", review: "pull/5", isEdited: false },
      { id: "4", isEdited: true },
    ]);
  });

  test("the token goes to no other site, and no call is made while it is over its limit", async () => {
    let [elsewhere, limited] = [0, 0];
    const other = await serve((_, __, reply) => reply(++elsewhere && 200));
    const url = await serve(({ method }, _, reply) =>
      method === "GET"
        ? reply(200, { link: `<${other}/pulls>; rel="next"` }, "[]")
        : reply(++limited && 403, { "retry-after": "60" }),
    );
    const github = await open(url);
    await expect(github.openReviews([])).rejects.toThrow(/another site/);
    const status = {
      commit: "a",
      context: "farm/try",
      state: "success",
      description: "",
      link: "",
    };
    for (const _ of [1, 2])
      await expect(github.setStatus(status)).rejects.toMatchObject({ isRefusal: false });
    expect([elsewhere, limited]).toEqual([0, 1]);
  });

  test("setting up says which permissions are missing", async () => {
    const answers = { "/statuses/": 422, "/issues/comments/": 403, "/hooks": 404 };
    const url = await serve(({ url: path }, _, reply) => {
      const [, status = 200] = Object.entries(answers).find(([part]) => path.includes(part)) ?? [];
      reply(status, {}, '{"default_branch": "trunk"}');
    });
    const github = await open(`${url}/api/v3`);
    const webhook = { url: "https://farm.example.com/hooks/forge", secret: "hush" };
    const { left, ...found } = await github.setUp(webhook);
    expect(found).toMatchObject({ cloneUrl: `${url}/team/vm.git`, mainBranch: "trunk" });
    expect(left.join()).toMatch(/Pull requests: write.*Webhooks: write.*farm\/try for trunk/);
    answers["/statuses/"] = 403;
    await expect(github.setUp(webhook)).rejects.toThrow(/cannot set commit statuses/);
  });
});

test("Gerrit is found below a path, and setting up checks its label and installs its webhook", async () => {
  const gerrit = await gerritServer();
  const place = await detectForge(`${gerrit.url}/admin/repos/tools/vm`, signal);
  expect(place).toEqual({ kind: "gerrit", url: gerrit.url, repository: "tools/vm" });
  const open = (label) =>
    openClient({ ...place, user: "bot", secret: "gerrit-password", label }, signal);
  const webhook = { url: "https://farm.example.com/hooks/forge", secret: "hush" };
  expect(await (await open()).setUp(webhook)).toMatchObject({
    cloneUrl: `${gerrit.url}/a/tools/vm`,
    mainBranch: "main",
  });
  expect(gerrit.hooks).toEqual([`${webhook.url}?secret=hush`]);
  await expect((await open("CQ")).setUp()).rejects.toThrow(/no label CQ.*Code-Review, Verified/);
});

test("Gerrit's commands are read from replies and from messages, and a long vote is cut to fit", async () => {
  const gerrit = await gerritServer();
  const change = { number: 1, owner: "dev" };
  gerrit.changes.push(change);
  const account = { kind: "gerrit", url: gerrit.url, repository: "tools/vm", user: "bot" };
  const client = await openClient({ ...account, secret: "gerrit-password" }, signal);
  gerrit.say(change, "dev", "/farm rerun");
  gerrit.reply(change, "maintainer", "/farm approve meant");
  const comments = await client.commentsSince(Date.now() - 60_000);
  expect(comments.filter(({ text }) => text.includes("/farm"))).toMatchObject([
    { review: "change/1", author: "dev" },
    { review: "change/1", author: "maintainer", text: "/farm approve meant" },
  ]);
  const details = "\u00e9".repeat(20_000);
  await client.setStatus({ commit: "c", review: "change/1", isFaulty: true, details });
  expect(gerrit.votes).toMatchObject([{ vote: -1 }]);
});

test("github.com is known by its name, GitHub Enterprise by its header, and anything else is refused", async () => {
  expect(await detectForge("git@github.com:team/vm.git", signal)).toEqual({
    kind: "github",
    url: "https://api.github.com",
    repository: "team/vm",
  });
  const enterprise = await serve(({ url }, _, reply) =>
    reply(404, url === "/api/v3/meta" ? { "x-github-enterprise-version": "3.14" } : {}),
  );
  expect((await detectForge(`${enterprise}/team/vm/tree/main`, signal)).url).toBe(
    `${enterprise}/api/v3`,
  );
  const website = await serve((_, __, reply) => reply(200, {}, "<html>"));
  await expect(detectForge(`${website}/team/vm`, signal)).rejects.toThrow(/No Gitea/);
  await expect(detectForge("team/vm", signal)).rejects.toThrow(/not the address of a repository/);
});
