// Where notices arrive in tests: a real mail server, Mailpit, and a webhook that keeps what it is sent.

import { join } from "node:path";
import { freePort, startProcess, until } from "./cli.ts";
import { tempFolder } from "./files.ts";
import { mailpitProgram } from "./parts.ts";
import { serve } from "./review-server.ts";

/** Mailpit would listen on every address, look for updates, and look its clients up in the DNS. */
export async function startMailpit(flags = []) {
  const [folder, port, httpPort] = [tempFolder(), await freePort(), await freePort()];
  const own = [
    ...["--smtp", `127.0.0.1:${port}`, "--listen", `127.0.0.1:${httpPort}`],
    ...["--disable-version-check", "--smtp-disable-rdns", "--smtp-strict-rfc-headers"],
    ...["--database", join(folder, "mail.db"), "--enable-chaos"],
  ];
  const api = async (path, init = {}) =>
    (await fetch(`http://127.0.0.1:${httpPort}/api/v1${path}`, init)).json();
  const started = startProcess([mailpitProgram, ...own, ...flags], { cwd: folder });
  await started.printed(/\[smtpd\] starting/);
  await until(() => api("/messages").catch(() => false));
  /** Oldest first. */
  const mails = async () =>
    (await api("/messages?limit=500")).messages.reverse().map((mail) => ({
      id: mail.ID,
      messageId: mail.MessageID,
      to: [mail.To, mail.Cc, mail.Bcc].flatMap((list) => list ?? []).map(({ Address }) => Address),
      subject: mail.Subject,
    }));
  return {
    port,
    flags: ["--smtp", `smtp://127.0.0.1:${port}`, "--mail-from", "farm@example.com"],
    mails,
    subjectsTo: async (address) =>
      (await mails()).filter(({ to }) => to.includes(address)).map(({ subject }) => subject),
    /** Waits for a mail, and gives it with its text and headers. */
    async arrived(address, pattern) {
      const mail = await until(async () =>
        (await mails()).find(({ to, subject }) => to.includes(address) && pattern.test(subject)),
      );
      const { Text, HTML } = await api(`/message/${mail.id}`);
      const headers = await api(`/message/${mail.id}/headers`);
      return { ...mail, text: Text.replaceAll("\r\n", "\n"), html: HTML, headers };
    },
    /** Has the server answer every sender with this code, or with none work again. */
    refuse: (code = undefined) =>
      api("/chaos", {
        method: "PUT",
        body: JSON.stringify({ Sender: { ErrorCode: code ?? 451, Probability: code ? 100 : 0 } }),
      }),
  };
}

/** While `status` is set, it answers with that, and with the path as careless servers do. */
export async function startWebhook() {
  const hook = { posts: [], status: undefined, secret: "T0-B0-very-secret" };
  const site = await serve((request, body, reply) => {
    if (hook.status) return reply(hook.status, {}, `Cannot POST ${request.url}`);
    hook.posts.push(body);
    reply(200, {}, "ok");
  });
  return Object.assign(hook, {
    env: { FARM_NOTICE_WEBHOOK: `${site}/services/${hook.secret}` },
    titles: () => hook.posts.map(({ text }) => text.split("\n")[0]),
  });
}
