// Sends notices by SMTP, as plain text, to one recipient each.

import { createHash } from "node:crypto";
import type { NodemailerError } from "nodemailer";
import { trustedCertificates } from "../../../shared/access/security.ts";
import { withDeadline } from "../../../shared/async/deadline.ts";
import { FarmError, messageOf } from "../../../shared/errors/errors.ts";
import type { MailSettings } from "../settings.ts";
import { bodyOf, titleOf } from "../wording/render.ts";
import { type Sender, Undeliverable } from "./sender.ts";

const greetingMs = 20_000;
const wholeMailMs = 120_000;

export async function mailSender(
  settings: MailSettings,
  farmId: string,
  signal: AbortSignal,
): Promise<Sender> {
  const { host, port, encryption, login, from } = settings;
  const { createTransport } = await import("nodemailer");
  const transport = createTransport({
    host,
    port,
    secure: encryption === "tls",
    requireTLS: encryption === "required",
    ignoreTLS: encryption === "none",
    tls: encryption === "none" ? undefined : { ca: trustedCertificates() },
    auth: login,
    connectionTimeout: greetingMs,
    greetingTimeout: greetingMs,
    disableFileAccess: true,
    disableUrlAccess: true,
  });
  // A mail that is sent again after a crash has the same id, by which many mail systems drop the copy.
  const idOf = (cause: string, recipient: string): string => {
    const digest = createHash("sha256").update(`${farmId} ${cause} ${recipient}`).digest("hex");
    return `<${digest.slice(0, 32)}@${from.split("@")[1]}>`;
  };
  return {
    gapMs: 0,
    async send({ cause, recipient, at, message, follows }) {
      const earlier = follows && idOf(follows, recipient);
      const mail = {
        from: { name: "farm", address: from },
        to: { name: "", address: recipient },
        subject: `[farm] ${titleOf(message)}`,
        text: bodyOf(message),
        date: new Date(at),
        messageId: idOf(cause, recipient),
        inReplyTo: earlier,
        references: earlier,
        // This keeps holiday replies away.
        headers: { "Auto-Submitted": "auto-generated" },
      };
      await withDeadline(wholeMailMs, "It", (late) =>
        transport.sendMail({ ...mail, signal: AbortSignal.any([late, signal]) }),
      ).catch((error: unknown) => {
        throw failureOf(error as NodemailerError, settings);
      });
    },
  };
}

/** A refused login or sender is the operator's to mend, so only a refused recipient or text is final. */
function failureOf(error: NodemailerError, { host, port, login }: MailSettings): FarmError {
  const { code, command, permanent, responseCode } = error;
  const server = `The mail server ${host}:${port}`;
  // A server may repeat the login that it refuses.
  if (code === "EAUTH" && login)
    return new FarmError(
      `${server} refused the login${responseCode ? ` with ${responseCode}` : ""}; check FARM_SMTP_USER and FARM_SMTP_PASSWORD.`,
    );
  const said = messageOf(error).replace(/\s+/g, " ").slice(0, 300);
  const needsLogin = responseCode === 530;
  const isFinal = permanent && !needsLogin && (command === "RCPT TO" || command === "DATA");
  return new (isFinal ? Undeliverable : FarmError)(`${server} did not take the mail: ${said}`);
}
