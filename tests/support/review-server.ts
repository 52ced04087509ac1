// Local servers that keep GitHub's and Gerrit's documented rules, and refuse what they would.

import { createServer } from "node:http";
import { cleanUp } from "./cleanup.ts";

/** `answer` gets the request, its JSON body and a function that replies. Returns the server's address. */
export async function serve(answer) {
  const server = createServer(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()).toString() || "{}");
    answer(request, body, (status, headers = {}, text = "{}") =>
      response.writeHead(status, { "content-type": "application/json", ...headers }).end(text),
    );
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  cleanUp(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Both forges, as an account sees them that may report verdicts and may not list reviews. */
export async function reviewServer() {
  const seen = { statuses: [], votes: [], violations: [], branches: {}, detours: [] };
  let [blockedUntil, lastWrite, mishaps] = [0, 0, ["limit", "outage"]];
  const github = (request, body, commit, reply) => {
    const now = Date.now();
    if (now < blockedUntil) seen.violations.push("ignored retry-after");
    if (now - lastWrite < 1000) seen.violations.push("two writes within a second");
    lastWrite = now;
    if (request.headers.authorization !== "Bearer gh-token" || !request.headers["user-agent"])
      return reply(401);
    if (
      body.description.length > 140 ||
      !["pending", "success", "failure", "error"].includes(body.state)
    )
      return reply(422);
    const mishap = mishaps.shift();
    if (mishap === "limit") blockedUntil = now + 2000;
    if (mishap) return mishap === "limit" ? reply(403, { "retry-after": "2" }) : reply(502);
    seen.statuses.push({ commit, ...body });
    return reply(201);
  };
  const url = await serve((request, body, reply) => {
    const [, commit] = /^\/repos\/vm\/vm\/statuses\/(\w{40})$/.exec(request.url) ?? [];
    const [, change, revision] =
      /^\/a\/changes\/(\d+)\/revisions\/(\w{40})\/review$/.exec(request.url) ?? [];
    const [, asked] = /^\/a\/changes\/(\d+)$/.exec(request.url) ?? [];
    if (asked)
      return reply(200, {}, `)]}'\n${JSON.stringify({ branch: seen.branches[asked] ?? "main" })}`);
    if (!commit && !change && request.url !== "/login") return reply(403);
    // What a proxy in front of it does to a caller that it does not know.
    const detour = request.url === "/login" ? 200 : seen.detours.shift();
    if (detour)
      return reply(detour, detour === 200 ? {} : { location: "/login" }, "<html>Sign in</html>");
    if (commit) return github(request, body, commit, reply);
    if (request.headers.authorization !== `Basic ${btoa("bot:gerrit-password")}`) return reply(401);
    if (![-1, 0, 1].includes(body.labels.Verified)) return reply(400);
    seen.votes.push({ change, revision, vote: body.labels.Verified, message: body.message });
    return reply(200, {}, `)]}'\n${JSON.stringify({ labels: body.labels })}`);
  });
  return { ...seen, url };
}

const gerritTime = (ms) => `${new Date(ms).toISOString().replace("T", " ").slice(0, -1)}000000`;

/** A Gerrit below the path /r, with the project `tools/vm`. It gives one change to a page. */
export async function gerritServer() {
  const state = {
    changes: [],
    votes: [],
    votable: ["Verified"],
    submitters: ["maintainer"],
    hooks: [],
  };
  const accountOf = (username) => ({ _account_id: 1000, username });
  const describe = (change, withMessages) => ({
    _number: change.number,
    project: "tools/vm",
    branch: change.branch ?? "main",
    subject: `Change ${change.number}`,
    owner: accountOf(change.owner),
    updated: gerritTime(Date.now()),
    messages: withMessages ? change.messages : undefined,
  });
  function search(query) {
    const terms = query.get("q");
    const [, status] = /^project:"tools\/vm" status:(\w+)/.exec(terms);
    const owner = /owner:"(.*)"/.exec(terms)?.[1];
    const found = state.changes.filter(
      (change) => (change.status ?? "open") === status && (owner ?? change.owner) === change.owner,
    );
    const start = Number(query.get("S"));
    return found.slice(start, start + 1).map((change) => ({
      ...describe(change, query.getAll("o").includes("MESSAGES")),
      _more_changes: start + 1 < found.length || undefined,
    }));
  }
  const origin = await serve((request, body, reply) => {
    const { pathname, searchParams: query } = new URL(request.url, "http://gerrit");
    const json = (value) => reply(200, {}, `)]}'\n${JSON.stringify(value)}`);
    if (!pathname.startsWith("/r/a/")) return reply(404);
    if (request.headers.authorization !== `Basic ${btoa("bot:gerrit-password")}`)
      return reply(401, { "www-authenticate": 'Basic realm="Gerrit Code Review"' }, "Unauthorized");
    const path = pathname.slice("/r/a/".length);
    const [, number, revision] = /^changes\/(\d+)(?:\/revisions\/(\w+)\/review)?$/.exec(path) ?? [];
    const change = state.changes.find((each) => each.number === Number(number));
    const discussed = state.changes.find((each) => path === `changes/${each.number}/comments`);
    if (discussed) return json({ "/PATCHSET_LEVEL": discussed.replies });
    if (change && revision) {
      if (Buffer.byteLength(body.message) > 16_384) return reply(400, {}, "Comment size exceeds");
      // Unless it is set to be strict, Gerrit leaves out the labels that the account may not vote on.
      const labels = Object.entries(body.labels).filter(([label]) => state.votable.includes(label));
      state.votes.push(
        ...labels.map(([label, vote]) => ({
          ...body,
          number: change.number,
          revision,
          label,
          vote,
        })),
      );
      return json({ labels: labels.length > 0 ? Object.fromEntries(labels) : undefined });
    }
    if (change) return json(describe(change));
    if (path === "changes/") return json(search(query));
    if (path === "projects/tools%2Fvm")
      return json({ labels: { "Code-Review": {}, Verified: {} } });
    if (path === "projects/tools%2Fvm/HEAD") return json("refs/heads/main");
    if (path === "projects/tools%2Fvm/check.access")
      return json({ status: state.submitters.includes(query.get("account")) ? 200 : 403 });
    if (path !== "config/server/webhooks~projects/tools%2Fvm/remotes/farm") return reply(404);
    state.hooks.push(body.url);
    return json(body);
  });
  let messages = 0;
  const say = (change, username, text) => {
    const message = {
      id: `m${++messages}`,
      author: accountOf(username),
      date: gerritTime(Date.now()),
    };
    change.messages = [
      ...(change.messages ?? []),
      { ...message, message: `Patch Set 1:\n\n${text}` },
    ];
  };
  /** The web page's Reply button makes a comment, and a message that only counts it. */
  const reply = (change, username, message) => {
    say(change, username, "(1 comment)");
    const { id, author, date: updated } = change.messages.at(-1);
    change.replies = [...(change.replies ?? []), { id: `c${id}`, author, updated, message }];
  };
  return Object.assign(state, { url: `${origin}/r`, say, reply });
}
