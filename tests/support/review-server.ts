// A local server that keeps GitHub's and Gerrit's documented rules, and refuses what they would.

import { createServer } from "node:http";
import { cleanUp } from "./cleanup.ts";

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
  const server = createServer(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()).toString() || "{}");
    const reply = (status, headers = {}, text = "{}") =>
      response.writeHead(status, headers).end(text);
    const [, commit] = /^\/repos\/vm\/vm\/statuses\/(\w{40})$/.exec(request.url) ?? [];
    const [, change, revision] =
      /^\/a\/changes\/(\d+)\/revisions\/(\w{40})\/review$/.exec(request.url) ?? [];
    const [, asked] = /^\/a\/changes\/(\d+)$/.exec(request.url) ?? [];
    if (asked)
      return reply(200, {}, `)]}'\n${JSON.stringify({ branch: seen.branches[asked] ?? "main" })}`);
    // What a proxy in front of it does to a caller that it does not know.
    const detour = request.url === "/login" ? 200 : seen.detours.shift();
    if (detour)
      return reply(detour, detour === 200 ? {} : { location: "/login" }, "<html>Sign in</html>");
    if (commit) return github(request, body, commit, reply);
    if (!change) return reply(404);
    if (request.headers.authorization !== `Basic ${btoa("bot:gerrit-password")}`) return reply(401);
    if (![-1, 0, 1].includes(body.labels.Verified)) return reply(400);
    seen.votes.push({ change, revision, vote: body.labels.Verified, message: body.message });
    return reply(200, {}, ")]}'\n{}");
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  cleanUp(() => server.close().closeAllConnections());
  return { ...seen, url: `http://127.0.0.1:${server.address().port}` };
}
