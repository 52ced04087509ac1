// A real Gitea on loopback, with a few users, and repositories on it that a farm watches.

import { execFileSync } from "node:child_process";
import { userInfo } from "node:os";
import { join } from "node:path";
import { expect } from "vitest";
import { farm, freePort, startProcess, until } from "./cli.ts";
import { startCluster } from "./cluster.ts";
import { tempFolder, write } from "./files.ts";
import { giteaProgram } from "./parts.ts";

const settings = (folder, port) => `RUN_USER = ${userInfo().username}
WORK_PATH = ${folder}
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = ${port}
ROOT_URL = http://127.0.0.1:${port}/
OFFLINE_MODE = true
DISABLE_SSH = true
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 20000
[security]
INSTALL_LOCK = true
PASSWORD_HASH_ALGO = pbkdf2_v1
[api]
MAX_RESPONSE_ITEMS = 5
[webhook]
ALLOWED_HOST_LIST = loopback
[picture]
DISABLE_GRAVATAR = true
[actions]
ENABLED = false
[cron.update_checker]
ENABLED = false
[log]
LEVEL = Warn
`;

const password = "a long enough password";

/** `owner` has the repositories, `bot` is the farm's account, `dev` may push, and `stranger` may not. */
export async function startGitea() {
  const [folder, port] = [tempFolder(), await freePort()];
  const url = `http://127.0.0.1:${port}`;
  write(folder, { "app.ini": settings(folder, port) });
  const program = [giteaProgram, "--config", join(folder, "app.ini"), "--work-path", folder];
  const env = { HOME: folder };
  const run = (...args) =>
    execFileSync(program[0], [...program.slice(1), ...args], { env: { ...process.env, ...env } });
  run("migrate");
  const account = ["--username", "owner", "--email", "owner@example.com", "--password", password];
  run("admin", "user", "create", ...account, "--admin", "--must-change-password=false");
  const server = startProcess([...program, "web"], { cwd: folder, env });
  await until(() =>
    fetch(`${url}/api/v1/version`).then(
      ({ ok }) => ok,
      () => false,
    ),
  );

  async function request(authorization, method, path, body) {
    const headers = { authorization, "content-type": "application/json" };
    const response = await fetch(`${url}/api/v1${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    const isJson = response.headers.get("content-type")?.includes("json");
    const text = await response.text();
    return { status: response.status, data: isJson && text ? JSON.parse(text) : text };
  }
  const withPassword = (user) => `Basic ${btoa(`${user}:${password}`)}`;
  let made = 0;
  const gitea = {
    url,
    password,
    server,
    tokens: {},
    async newToken(user, ...scopes) {
      const body = { name: `token-${++made}`, scopes };
      const { data } = await request(withPassword(user), "POST", `/users/${user}/tokens`, body);
      const revoke = () =>
        request(withPassword(user), "DELETE", `/users/${user}/tokens/${data.id}`);
      return { token: data.sha1, revoke };
    },
    /** Gives the answer's status and data. */
    attempt: (user, ...call) => request(`token ${gitea.tokens[user]}`, ...call),
    /** Gives the data of an answer that must be a success. */
    async call(user, ...call) {
      const { status, data } = await gitea.attempt(user, ...call);
      expect(status, JSON.stringify([call, data])).toBeLessThan(300);
      return data;
    },
  };
  for (const username of ["owner", "bot", "dev", "stranger"]) {
    const user = {
      username,
      password,
      email: `${username}@example.com`,
      must_change_password: false,
    };
    if (username !== "owner") await gitea.call("owner", "POST", "/admin/users", user);
    gitea.tokens[username] = (await gitea.newToken(username, "all")).token;
  }
  return gitea;
}

let repositories = 0;

/** Puts a repository on Gitea. `bot` is the right that the farm's account has there. */
export async function hosted(gitea, repo, { isPrivate = false, bot = "admin" } = {}) {
  const name = `vm${++repositories}`;
  const path = `/repos/owner/${name}`;
  await gitea.call("owner", "POST", "/user/repos", {
    name,
    private: isPrivate,
    default_branch: "main",
  });
  for (const [user, permission] of Object.entries({ bot, dev: "write" }))
    await gitea.call("owner", "PUT", `${path}/collaborators/${user}`, { permission });
  const read = (rest) => gitea.call("owner", "GET", path + rest);
  let hasFork = false;
  const site = {
    page: `${gitea.url}/owner/${name}`,
    fullName: `owner/${name}`,
    path,
    read,
    /** The stranger pushes to a fork. */
    push(user, ...refspecs) {
      const where = `${user === "stranger" ? user : "owner"}/${name}.git`;
      const remote = `${gitea.url.replace("//", `//${user}:${gitea.tokens[user]}@`)}/${where}`;
      repo.git("push", "-qf", remote, ...refspecs);
    },
    protect: (branch) =>
      gitea.call("owner", "POST", `${path}/branch_protections`, {
        rule_name: branch,
        enable_push: true,
        enable_push_whitelist: true,
        push_whitelist_usernames: ["owner"],
        enable_status_check: true,
        status_check_contexts: ["farm/try"],
      }),
    /** Opens a pull request for the checked-out commit, and returns its number. */
    async propose(user, branch, { base = "main", title = `Work on ${branch}` } = {}) {
      if (user === "stranger" && !hasFork) await gitea.call(user, "POST", `${path}/forks`, {});
      hasFork ||= user === "stranger";
      site.push(user, `HEAD:refs/heads/${branch}`);
      const head = user === "stranger" ? `stranger:${branch}` : branch;
      return (await gitea.call(user, "POST", `${path}/pulls`, { base, head, title })).number;
    },
    comment: (user, number, body) =>
      gitea.call(user, "POST", `${path}/issues/${number}/comments`, { body }),
    farmComments: async (number) =>
      (await read(`/issues/${number}/comments`)).filter(({ user }) => user.login === "bot"),
    /** Waits until the farm's comment matches, and returns it. */
    commented: (number, pattern) =>
      until(async () => (await site.farmComments(number)).find(({ body }) => pattern.test(body))),
    statusOf: async (commit, context = "farm/try") =>
      (await read(`/commits/${commit}/status`)).statuses?.find((each) => each.context === context),
    /** Waits until "STATE: DESCRIPTION" matches, and returns the status. */
    async shows(commit, pattern, context = "farm/try") {
      const line = async () => {
        const { status, description } = (await site.statusOf(commit, context)) ?? {};
        return `${status}: ${description}`;
      };
      await expect.poll(line, { interval: 200 }).toMatch(pattern);
      return site.statusOf(commit, context);
    },
    /** Gives Gitea's answer, once that has worked out whether the branches conflict. */
    merge: (number, how = "merge") =>
      until(async () => {
        const answer = await gitea.attempt("dev", "POST", `${path}/pulls/${number}/merge`, {
          Do: how,
        });
        return !/try again later/i.test(answer.data?.message ?? "") && answer;
      }),
    tip: async (branch = "main") => (await read(`/branches/${branch}`)).commit.id,
  };
  site.push("owner", "main");
  await until(
    async () => (await gitea.attempt("owner", "GET", `${path}/branches/main`)).status === 200,
  );
  return site;
}

/** Starts a farm with a worker, and has `farm connect` make it the repository's trybot. */
export async function connectedFarm(gitea, repo, site, flags = []) {
  const cluster = await startCluster(["--poll", "2", ...flags]);
  await cluster.addWorker();
  repo.env = cluster.env;
  const connect = (token, ...flags) =>
    farm(repo.root, ["connect", site.page, ...flags], { ...cluster.env, FARM_GITEA_TOKEN: token });
  const connected = await connect(gitea.tokens.bot);
  expect(connected.code, connected.all).toBe(0);
  const runs = async (review) =>
    (await cluster.api(`/runs?limit=200${review ? `&review=${review}` : ""}`)).runs;
  return { cluster, connect, connected, runs };
}
