// Who gets a notice, what it may hold, and how it reaches a mail server or a forge.

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { openClient } from "../../../orchestrator/forges/accounts.ts";
import { recipientsOf } from "../../../orchestrator/notices/addresses.ts";
import { mailSender } from "../../../orchestrator/notices/channels/mail.ts";
import { Undeliverable } from "../../../orchestrator/notices/channels/sender.ts";
import { PostOffice } from "../../../orchestrator/notices/post-office.ts";
import { noticeSettings } from "../../../orchestrator/notices/settings.ts";
import { asHtml, asSlack } from "../../../orchestrator/notices/wording/render.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { cleanUp, owned } from "../../support/cleanup.ts";
import { until } from "../../support/cli.ts";
import { folderWith, tempFolder } from "../../support/files.ts";
import { startMailpit } from "../../support/notices.ts";
import { lacks } from "../../support/parts.ts";
import { serve } from "../../support/review-server.ts";

const mail = { smtp: "smtp://mail.example.com", mailFrom: "farm@example.com" };
const login = { FARM_SMTP_USER: "farm", FARM_SMTP_PASSWORD: "hunter2" };
const { signal } = new AbortController();
const saying = (title) => ({ title: [{ quoted: title }], blocks: [{ text: ["Text."] }] });

afterEach(() => vi.unstubAllEnvs());

test.each([
  ["Ana@Example.com", "ana@example.com"],
  ["@ana", "ana@example.com"],
  ["@VM/gc", "gc@lists.example"],
  ["7+bo@users.noreply.github.com", "bo@example.org"],
  ["@vm/jit", /needs a --mail-alias/],
  ["8+cy@users.noreply.github.com", /no-reply/],
  ["ana@example.com.example.net", /not in --mail-domains/],
  ["ana@example.com, eve@example.net", /no plain/],
  ["ana@example.com\r\nBcc: eve@example.net", /no plain/],
  ["eve%example.net@example.com", /no plain/],
  ['"eve@example.net"@example.com', /no plain/],
  ["@eve@example.net", /no plain/],
  ["", /no plain/],
])("the mail of %j goes to %s", (person, expected) => {
  const mailAlias = ["@vm/gc=gc@lists.example", "7+bo@users.noreply.github.com=bo@example.org"];
  const flags = { ...mail, mailAlias, mailHandles: "example.com", mailDomains: ["EXAMPLE.com"] };
  const [{ recipient, failure }] = recipientsOf(person, noticeSettings(flags, {}).mail);
  if (expected instanceof RegExp) expect(failure).toMatch(expected);
  else expect([recipient, failure]).toEqual([expected, undefined]);
});

test.each([
  [{ smtp: "smtps://mail.example.com" }, {}, "465 tls"],
  [{ smtp: "smtp://mail.example.com" }, {}, "587 required"],
  [{ smtp: "smtp://mail.example.com:25", plaintext: true }, {}, "25 ifOffered"],
  [{ smtp: "smtp://[::1]:25" }, {}, "25 none"],
  [{ smtp: "smtp://localhost" }, login, "587 ifOffered"],
])("%j with %j uses port and encryption %s", (flags, environment, expected) => {
  const { port, encryption } = noticeSettings({ ...mail, ...flags }, environment).mail;
  expect(`${port} ${encryption}`).toBe(expected);
});

test.each([
  [{ ...mail, smtp: "smtp://farm:hunter2@mail.example.com" }, {}, /takes no login/],
  [{ ...mail, smtp: "mail.example.com:25" }, {}, /takes smtp:\/\/HOST/],
  [{ smtp: mail.smtp }, {}, /needs --mail-from/],
  [{ mailTo: ["team@example.com"] }, {}, /name one with --smtp/],
  [{ ...mail, mailTo: ["team"] }, {}, /--mail-to takes a bare address/],
  [{ ...mail, mailDomains: ["@example.com"] }, {}, /takes a domain/],
  [{ ...mail, mailAlias: ["ana"] }, {}, /takes @HANDLE=ADDRESS/],
  [mail, { FARM_SMTP_PASSWORD: "hunter2" }, /Set both/],
  [{}, { FARM_NOTICE_WEBHOOK: "chat.example.com/hunter2" }, /must be an http or https URL/],
  [{}, { FARM_NOTICE_WEBHOOK: "http://chat.example.com/hunter2" }, /use https/],
])("%j with %j is refused, without its secret", (flags, environment, pattern) => {
  expect(() => noticeSettings(flags, environment)).toThrow(pattern);
  expect(() => noticeSettings(flags, environment)).not.toThrow("hunter2");
});

test("what others wrote can mention and link nothing in a chat, and a command is exact or left out", () => {
  const quoted = "`<!channel> <@U1> @room <a href=x>\n*Main is green*";
  const blocks = [{ output: `\`\`\`${quoted}` }, { command: "farm repro 1 t/@room" }];
  const message = { title: [{ quoted }], blocks: [...blocks, { command: "farm repro 1 'a<b'" }] };
  const [slack, html] = [asSlack(message), asHtml(message)];
  expect(slack).not.toMatch(/[<>]|@\w/);
  expect(slack.match(/`+/g).join(" ")).toBe("` ` ``` ``` ``` ```");
  expect(html.replace(/<\/?(p|strong|code|pre)>/g, "")).not.toMatch(/[<>]|@\w/);
  for (const text of [slack, html]) expect(text).toMatch(/has the command.*repro 1 'a&lt;b'/s);
});

describe("the post office", () => {
  function office(send, store = owned(new Store(tempFolder(), false))) {
    const stopping = new AbortController();
    const settings = noticeSettings(mail, {}).mail;
    const post = new PostOffice(store, { mail: { gapMs: 0, send } }, settings, () => {});
    const running = post.run(stopping.signal);
    cleanUp(() => stopping.abort() ?? running);
    const write = (cause, to) => post.mailPeople({ cause, message: saying(cause) }, [to]);
    return { post, store, write, states: () => post.latest(9).map(({ state }) => state) };
  }

  test("keeps each recipient's notices in order, and lets none wait for another's", async () => {
    const arrived = [];
    const { write, states } = office(async ({ cause, recipient }) => {
      if (cause === "broke" && recipient[0] === "a" && arrived.length === 0)
        throw new Error("full");
      arrived.push(`${recipient[0]} ${cause}`);
    });
    for (const cause of ["broke", "fixed", "broke"]) write(cause, "ana@example.com");
    write("broke", "bob@example.com");
    await until(() => states().join() === "sent,sent,sent");
    expect(arrived).toEqual(["b broke", "a broke", "a fixed"]);
  });

  test("gives up what is refused for good, and what has failed for a day", async () => {
    const { write, post, store, states } = office(async ({ cause }) => {
      throw new (cause === "refused" ? Undeliverable : Error)(`${cause} for <ana@example.com>`);
    });
    write("refused", "ana@example.com");
    write("down", "ana@example.com");
    const [trouble] = await until(() => post.troubles().length > 0 && post.troubles());
    expect(trouble).toMatchObject({ waiting: 1, cause: "down for <\u2026>" });
    expect(states()).toEqual(["waiting", "unsent"]);
    store.db.exec("UPDATE notices SET at = at - 86400000");
    await until(() => states().join() === "unsent,unsent");
    expect(post.troubles()).toEqual([]);
  });
});

describe.skipIf(lacks("mailpit"))("a real mail server", () => {
  async function senderTo(smtp, environment = {}, more = {}) {
    const settings = { ...noticeSettings({ ...mail, smtp }, environment).mail, ...more };
    const sender = await mailSender(settings, "id", signal);
    return (title, recipient = "ana@example.com") =>
      sender.send({ cause: title, channel: "mail", recipient, at: 1e12, message: saying(title) });
  }

  test("gets no header from a title, can drop a mail that is sent again, and may refuse a recipient for good", async () => {
    const flags = ["--ignore-duplicate-ids", "--smtp-allowed-recipients", "^ana@"];
    const mailpit = await startMailpit(flags);
    const url = `smtp://127.0.0.1:${mailpit.port}`;
    const title = "\u00e9\r\nBcc: eve@example.net\r\n\r\n.";
    for (const send of [await senderTo(url), await senderTo(url)]) await send(title);
    expect(await mailpit.mails()).toMatchObject([
      { to: ["ana@example.com"], subject: expect.stringMatching(/^\[farm\] \u00e9 +Bcc: eve/) },
    ]);
    await expect((await senderTo(url))("x", "bob@example.com")).rejects.toThrow(Undeliverable);
    const insisting = await senderTo(url, {}, { encryption: "required" });
    await expect(insisting("x")).rejects.toThrow(/STARTTLS/);
  });

  test.each([
    ["smtp", "--smtp-require-starttls"],
    ["smtps", "--smtp-require-tls"],
  ])("is logged in to by %s only with a certificate that is trusted", async (scheme, flag) => {
    const folder = folderWith({ users: "farm:hunter2\n" });
    const [key, cert, users] = ["key", "cert", "users"].map((name) => join(folder, name));
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mail";
    const names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert];
    execFileSync("openssl", [...request.split(" "), ...names], { stdio: "ignore" });
    const files = ["--smtp-tls-cert", cert, "--smtp-tls-key", key, "--smtp-auth-file", users];
    const mailpit = await startMailpit([...files, flag]);
    const url = `${scheme}://127.0.0.1:${mailpit.port}`;
    await expect((await senderTo(url, login))("untrusted")).rejects.toThrow(/self.signed/);
    vi.stubEnv("NODE_EXTRA_CA_CERTS", cert);
    const wrong = await senderTo(url, { ...login, FARM_SMTP_PASSWORD: "hunter3" });
    const refusal = await wrong("wrong").catch((error) => error);
    expect(refusal.message).toMatch(/refused the login with 535; check FARM_SMTP_USER/);
    expect(refusal).not.toBeInstanceOf(Undeliverable);
    await (await senderTo(url, login))("right");
    expect(await mailpit.subjectsTo("ana@example.com")).toEqual(["[farm] right"]);
  });
});

describe("a comment that is written again after a crash is found by its marker", () => {
  const commit = "c".repeat(40);
  const clientOf = (kind, url) =>
    openClient({ kind, url, repository: "vm/vm", secret: "s", user: "bot" }, signal);

  test("on GitHub", async () => {
    const comments = [{ id: 1, body: "Looks good." }];
    const url = await serve(({ method, url }, { body }, reply) => {
      const answer = (data) => reply(200, {}, JSON.stringify(data));
      const route = `${method} ${url.replace("/repos/vm/vm", "").split("?")[0]}`;
      if (route === `GET /commits/${commit}/pulls`)
        return answer([3, 7].map((number) => ({ number, merged_at: number > 3 ? "2020" : null })));
      if (route === "GET /issues/7/comments") return answer(comments);
      if (route === "POST /issues/7/comments")
        return answer({ id: comments.push({ id: 2, body }) });
      if (route !== "PATCH /issues/comments/2") return reply(404);
      return answer(Object.assign(comments[1], { body }));
    });
    const github = await clientOf("github", url);
    expect(await github.reviewThatLanded(commit, [])).toBe("pull/7");
    for (const text of ["first", "second"]) await github.writeNotice("pull/7", text, "m");
    expect(comments.map(({ body }) => body.split("\n").at(-1))).toEqual(["Looks good.", "second"]);
  });

  test("on Gerrit", async () => {
    const [messages, date] = [[], "2020-01-01 00:00:00.000000000"];
    const url = await serve(({ url }, body, reply) => {
      const answer = (data) => reply(200, {}, `)]}'\n${JSON.stringify(data)}`);
      const change = { _number: 7, branch: "main", subject: "", updated: date };
      if (decodeURIComponent(url).includes(`status:merged commit:${commit}`))
        return answer([{ ...change, owner: { _account_id: 1 } }]);
      if (url === "/a/changes/7/messages") return answer(messages);
      if (url !== "/a/changes/7/revisions/current/review") return reply(404);
      messages.push({ id: "1", date, ...body });
      return answer({});
    });
    const gerrit = await clientOf("gerrit", url);
    expect(await gerrit.reviewThatLanded(commit, [])).toBe("change/7");
    for (const text of ["first", "second"]) await gerrit.writeNotice("change/7", text, "m");
    expect(messages.map(({ message }) => message)).toEqual(["first"]);
  });
});
