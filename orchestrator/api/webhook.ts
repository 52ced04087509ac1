// The forge's webhook. A delivery only makes the farm look at the repository now, and none of its
// content is used, so replaying one does no harm.

import { createHmac, timingSafeEqual } from "node:crypto";
import type { FastifyInstance } from "fastify";

export interface Hook {
  /** Absent while no webhook is set up. */
  readonly webhookSecret?: string;
  wake(): void;
}

/** GitHub's own limit on a delivery. */
const bodyLimit = 25 * 2 ** 20;

function isSame(given: unknown, expected: string): boolean {
  const [a, b] = [Buffer.from(String(given)), Buffer.from(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}

export function serveWebhook(app: FastifyInstance, hook: Hook): void {
  // The signature is of the bytes as they were sent, be they JSON or a form.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer", bodyLimit }, (_request, body, done) =>
    done(null, body),
  );
  for (const path of ["/hooks/forge", "/hooks/github"])
    app.post(path, { bodyLimit }, (request, reply) => {
      const secret = hook.webhookSecret;
      if (!secret) return reply.callNotFound();
      const body = (request.body as Buffer | undefined) ?? "";
      const signature = createHmac("sha256", secret).update(body).digest("hex");
      // Gitea signs as GitHub does. Gerrit cannot sign, so it has the secret in its address.
      const isGenuine =
        isSame(request.headers["x-hub-signature-256"], `sha256=${signature}`) ||
        isSame((request.query as { secret?: string }).secret ?? "", secret);
      if (!isGenuine) return reply.code(401).send({ error: "The signature does not match." });
      hook.wake();
      return reply.code(202).send({});
    });
}
